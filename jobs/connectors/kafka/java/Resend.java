import java.nio.charset.StandardCharsets;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.HashMap;
import java.util.Iterator;
import java.util.List;
import java.util.Map;
import java.util.Properties;
import java.util.UUID;
import org.apache.flink.api.common.state.ListState;
import org.apache.flink.api.common.state.ListStateDescriptor;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.kafka.shaded.org.apache.kafka.clients.consumer.ConsumerRecord;
import org.apache.flink.kafka.shaded.org.apache.kafka.clients.consumer.KafkaConsumer;
import org.apache.flink.kafka.shaded.org.apache.kafka.clients.consumer.OffsetAndTimestamp;
import org.apache.flink.kafka.shaded.org.apache.kafka.common.TopicPartition;
import org.apache.flink.kafka.shaded.org.apache.kafka.common.errors.TopicAuthorizationException;
import org.apache.flink.kafka.shaded.org.apache.kafka.common.header.Header;
import org.apache.flink.kafka.shaded.org.apache.kafka.common.serialization.ByteArrayDeserializer;
import org.apache.flink.runtime.state.StateInitializationContext;
import org.apache.flink.runtime.state.StateSnapshotContext;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.core.JsonFactory;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.core.JsonParser;
import org.apache.flink.streaming.api.graph.StreamConfig;
import org.apache.flink.streaming.api.operators.AbstractStreamOperator;
import org.apache.flink.streaming.api.operators.OneInputStreamOperator;
import org.apache.flink.streaming.api.operators.Output;
import org.apache.flink.streaming.runtime.streamrecord.StreamRecord;
import org.apache.flink.streaming.runtime.tasks.ProcessingTimeService;
import org.apache.flink.streaming.runtime.tasks.StreamTask;
import org.apache.flink.types.Row;
import org.slf4j.LoggerFactory;

/** The rows that one instance of a sink wrote between two checkpoints. */
class Transaction {
    /** Each of its rows has this in a header. */
    byte[] tag;
    long began, rows;
    /** The checkpoint that commits it, or -1 if that was an earlier attempt's. */
    long checkpoint = -1;

    Transaction(String tag, long began, long rows) {
        this.tag = tag.getBytes(StandardCharsets.UTF_8);
        this.began = began;
        this.rows = rows;
    }
}

/** Reads the rows of one transaction back from its topic, whether they were committed or not. */
class TransactionReader {
    /** How far behind ours the clock may be of a broker that stamps records itself. */
    private static final long SKEW_MILLISECONDS = 60000;

    private final KafkaConsumer consumer;
    private final String header;
    private final byte[] tag;
    private final Map ends;
    private Iterator polled = Collections.emptyIterator();

    TransactionReader(KafkaConsumer consumer, String topic, String header, Transaction transaction) {
        this.consumer = consumer;
        this.header = header;
        tag = transaction.tag;
        Map times = new HashMap();
        for (int number = consumer.partitionsFor(topic).size() - 1; number >= 0; number--) {
            times.put(new TopicPartition(topic, number), Long.valueOf(transaction.began - SKEW_MILLISECONDS));
        }
        Map starts = consumer.offsetsForTimes(times);
        starts.values().removeAll(Collections.singleton(null));
        consumer.assign(starts.keySet());
        ends = consumer.endOffsets(starts.keySet());
        for (Iterator all = starts.keySet().iterator(); all.hasNext(); ) {
            TopicPartition partition = (TopicPartition) all.next();
            consumer.seek(partition, ((OffsetAndTimestamp) starts.get(partition)).offset());
        }
    }

    /** The next row, or null. Those of a partition come in order. */
    ConsumerRecord next() {
        while (polled.hasNext() || !isAtEnd()) {
            if (!polled.hasNext()) {
                polled = consumer.poll(Duration.ofMillis(100)).iterator();
                continue;
            }
            ConsumerRecord record = (ConsumerRecord) polled.next();
            Header found = record.headers().lastHeader(header);
            if (found != null && Arrays.equals(found.value(), tag)) {
                return record;
            }
        }
        return null;
    }

    private boolean isAtEnd() {
        for (Iterator all = ends.keySet().iterator(); all.hasNext(); ) {
            TopicPartition partition = (TopicPartition) all.next();
            if (consumer.position(partition) < ((Long) ends.get(partition)).longValue()) {
                return false;
            }
        }
        return true;
    }
}

/**
 * The step before a topic's writer. It gives each row its key and its tag, and writes a transaction's rows again if
 * Kafka aborted it after its checkpoint.
 *
 * <p>Kafka does that when the commit comes too late, and Flink's connector then drops the rows. But they are still in
 * the topic's log, where a reader of uncommitted records finds them by their tag. They join the transaction that is
 * open, and only a checkpoint that commits them forgets the aborted one. So they are committed once.
 */
public class Resend extends AbstractStreamOperator implements OneInputStreamOperator {
    /** How long to wait for a transaction's end. Another instance's open one may hide it until the next checkpoint. */
    private static final long PATIENCE_MILLISECONDS = 15000;

    private final String topic, header, keyField;
    private final JsonFactory json = new JsonFactory();
    private final Properties properties;
    /** In milliseconds, after which Kafka may abort a transaction. 0 if the writer uses none. */
    private final long timeout;
    private final List unconfirmed = new ArrayList();
    private Transaction open;
    private ListState state;

    public Resend(Object[] arguments, StreamTask task, StreamConfig config, Output output, ProcessingTimeService time) {
        topic = (String) arguments[0];
        header = (String) arguments[1];
        properties = (Properties) arguments[2];
        timeout = ((Number) arguments[3]).longValue();
        keyField = (String) arguments[4];
        setProcessingTimeService(time);
        setup(task, config, output);
    }

    public void initializeState(StateInitializationContext context) throws Exception {
        state = context.getOperatorStateStore().getListState(new ListStateDescriptor("unconfirmed", Types.STRING));
        for (Iterator all = ((Iterable) state.get()).iterator(); all.hasNext(); ) {
            String[] fields = ((String) all.next()).split(" ");
            unconfirmed.add(new Transaction(fields[0], Long.parseLong(fields[1]), Long.parseLong(fields[2])));
        }
    }

    /** The steps after this one are open already, and have tried to commit what the checkpoint held. */
    public void open() throws Exception {
        notifyCheckpointComplete(-1);
    }

    public void processElement(StreamRecord element) throws Exception {
        send((String) element.getValue());
    }

    public void snapshotState(StateSnapshotContext context) throws Exception {
        if (open != null && timeout > 0) {
            open.checkpoint = context.getCheckpointId();
            unconfirmed.add(open);
        }
        open = null;
        state.clear();
        for (int place = 0; place < unconfirmed.size(); place++) {
            Transaction each = (Transaction) unconfirmed.get(place);
            state.add(new String(each.tag, StandardCharsets.UTF_8) + " " + each.began + " " + each.rows);
        }
    }

    /** The committer hears of a checkpoint before this step does. A commit in good time needs no check. */
    public void notifyCheckpointComplete(long checkpoint) throws Exception {
        for (Iterator all = unconfirmed.iterator(); all.hasNext(); ) {
            Transaction each = (Transaction) all.next();
            boolean inTime = each.checkpoint >= 0 && System.currentTimeMillis() - each.began < timeout * 9 / 10;
            if (each.checkpoint <= checkpoint && (inTime || settle(each))) {
                all.remove();
            }
        }
    }

    private void send(String line) throws Exception {
        if (open == null) {
            open = new Transaction(Long.toString(UUID.randomUUID().getLeastSignificantBits() & Long.MAX_VALUE, 36),
                System.currentTimeMillis(), 0);
        }
        open.rows++;
        output.collect(new StreamRecord(Row.of(key(line), line, open.tag)));
    }

    /** Reads no further than the field, where SQL's JSON_VALUE would parse the whole row. A rejection may have none. */
    private String key(String line) throws Exception {
        JsonParser row = json.createParser(line);
        try {
            row.nextToken();
            for (String field = row.nextFieldName(); field != null; field = row.nextFieldName()) {
                row.nextToken();
                if (field.equals(keyField)) {
                    return row.getValueAsString();
                }
                row.skipChildren();
            }
            return null;
        } finally {
            row.close();
        }
    }

    /** Send a transaction's rows again if it was aborted. False if it has not been seen to end. */
    private boolean settle(Transaction transaction) throws Exception {
        KafkaConsumer consumer = consumer("read_uncommitted");
        try {
            TransactionReader reader = new TransactionReader(consumer, topic, header, transaction);
            ConsumerRecord record = reader.next();
            if (record == null) {
                warn("Cannot tell whether the last " + transaction.rows + " rows of " + topic
                    + " were committed, since Kafka has deleted them.");
                return true;
            }
            Boolean committed = isCommitted(record);
            if (committed == null || committed.booleanValue()) {
                return committed != null;
            }
            long sent = 0;
            for (; record != null; record = ++sent < transaction.rows ? reader.next() : null) {
                send(new String((byte[]) record.value(), StandardCharsets.UTF_8));
            }
            warn("Kafka aborted a transaction of " + topic + ", so its " + sent + " rows are written again.");
            if (sent < transaction.rows) {
                warn("OUTPUT WAS LOST: Kafka has deleted " + (transaction.rows - sent) + " more of its rows.");
            }
        } catch (TopicAuthorizationException refusal) {
            warn("Cannot tell whether the last rows of " + topic + " were committed, since this user may not read it.");
        } finally {
            consumer.close();
        }
        return true;
    }

    /** A reader of committed records gets the record, or passes over it, or waits while its transaction is open. */
    private Boolean isCommitted(ConsumerRecord record) {
        TopicPartition partition = new TopicPartition(topic, record.partition());
        KafkaConsumer consumer = consumer("read_committed");
        try {
            consumer.assign(Collections.singleton(partition));
            consumer.seek(partition, record.offset());
            for (long end = System.currentTimeMillis() + PATIENCE_MILLISECONDS; System.currentTimeMillis() < end; ) {
                Iterator polled = consumer.poll(Duration.ofMillis(100)).iterator();
                if (consumer.position(partition) > record.offset()) {
                    long first = polled.hasNext() ? ((ConsumerRecord) polled.next()).offset() : -1;
                    return Boolean.valueOf(first == record.offset());
                }
            }
            return null;
        } finally {
            consumer.close();
        }
    }

    private KafkaConsumer consumer(String isolation) {
        Properties own = new Properties();
        own.putAll(properties);
        own.remove("client.id");
        own.remove("interceptor.classes");
        own.put("isolation.level", isolation);
        own.put("auto.offset.reset", "earliest");
        own.put("allow.auto.create.topics", "false");
        own.put("fetch.max.wait.ms", "10");
        return new KafkaConsumer(own, new ByteArrayDeserializer(), new ByteArrayDeserializer());
    }

    private static void warn(String message) {
        LoggerFactory.getLogger("eddyline.resend").warn(message);
    }
}
