import java.lang.reflect.Field;
import java.time.Instant;
import java.util.Map;
import java.util.Properties;
import org.apache.flink.api.common.operators.ProcessingTimeService.ProcessingTimeCallback;
import org.apache.flink.api.common.state.ListState;
import org.apache.flink.api.common.state.ListStateDescriptor;
import org.apache.flink.connector.base.source.reader.SourceReaderBase;
import org.apache.flink.runtime.state.StateInitializationContext;
import org.apache.flink.runtime.state.StateSnapshotContext;
import org.apache.flink.streaming.api.graph.StreamConfig;
import org.apache.flink.streaming.api.operators.AbstractStreamOperator;
import org.apache.flink.streaming.api.operators.OneInputStreamOperator;
import org.apache.flink.streaming.api.operators.Output;
import org.apache.flink.streaming.api.operators.SourceOperator;
import org.apache.flink.streaming.api.watermark.Watermark;
import org.apache.flink.streaming.runtime.streamrecord.StreamRecord;
import org.apache.flink.streaming.runtime.tasks.ProcessingTimeService;
import org.apache.flink.streaming.runtime.tasks.StreamTask;
import org.apache.flink.types.Row;
import org.apache.flink.util.OutputTag;

/**
 * The step after a topic's reader, in the same thread. It gathers the records into bundles for Parse, marks those whose
 * series may be spread over several partitions, gives a watermark that says up to which wall-clock time the topic has
 * been read, and reports gaps and outages. It holds no record at a checkpoint.
 */
public class Intake extends AbstractStreamOperator implements OneInputStreamOperator, ProcessingTimeCallback {
    private static final long TICK_MILLISECONDS = 250;
    /** The places of the topic's columns. */
    private static final int KEY = 0, VALUE = 1, PARTITION = 2, OFFSET = 3, STAMP = 4;

    private final String topic;
    private final Properties properties;
    private final boolean bounded;
    private final OutputTag gaps, trouble;
    /** How long a record waits for company, the bytes of a full bundle, and how long an outage goes unreported. */
    private final int linger, full, patience;
    /** Whether an outage has been reported and not yet its end. A restart must still report that. */
    private boolean outage;
    private ListState storedOutage;
    private Probe probe;
    private Partitions partitions;
    private Bundle bundle;
    /** Above zero from the start, as a warm start waits for that. */
    private long watermark = 1;
    private boolean ended;

    public Intake(Object[] arguments, StreamTask task, StreamConfig config, Output output, ProcessingTimeService time) {
        topic = (String) arguments[0];
        properties = (Properties) arguments[1];
        bounded = ((Boolean) arguments[2]).booleanValue();
        gaps = (OutputTag) arguments[3];
        trouble = (OutputTag) arguments[4];
        linger = ((Integer) arguments[5]).intValue();
        full = ((Integer) arguments[6]).intValue();
        patience = ((Integer) arguments[7]).intValue();
        setProcessingTimeService(time);
        setup(task, config, output);
    }

    public void initializeState(StateInitializationContext context) throws Exception {
        ListStateDescriptor descriptor = new ListStateDescriptor("outage", Boolean.class);
        storedOutage = context.getOperatorStateStore().getUnionListState(descriptor);
        outage = ((Iterable) storedOutage.get()).iterator().hasNext();
    }

    public void snapshotState(StateSnapshotContext context) throws Exception {
        storedOutage.clear();
        if (outage) {
            storedOutage.add(Boolean.TRUE);
        }
    }

    public void open() throws Exception {
        probe = new Probe(topic, properties);
        getProcessingTimeService().registerTimer(System.currentTimeMillis(), this);
    }

    public void processElement(StreamRecord element) throws Exception {
        Row row = (Row) element.getValue();
        partitions().note(((Integer) row.getField(PARTITION)).intValue(), ((Long) row.getField(OFFSET)).longValue());
        byte[] key = (byte[]) row.getField(KEY);
        if (bundle == null) {
            bundle = new Bundle(topic);
            long due = System.currentTimeMillis() + linger;
            getProcessingTimeService().registerTimer(due, new Linger(this));
        }
        boolean spread = (key == null || key.length == 0) && probe.isSplit();
        bundle.add((byte[]) row.getField(VALUE), key, spread ? (Instant) row.getField(STAMP) : null);
        if (bundle.size() >= full) {
            flush();
        }
    }

    void flush() {
        if (bundle != null) {
            byte[] packed = bundle.packed();
            bundle = null;
            output.collect(new StreamRecord(packed));
        }
    }

    public void onProcessingTime(long time) throws Exception {
        if (ended) {
            return;
        }
        long read = partitions().look();
        flush();
        report();
        reportOutage(System.currentTimeMillis());
        // A bounded job scores what waits at its end, so that its outputs do not depend on timing.
        watermark = bounded ? watermark : Math.max(watermark, read);
        output.emitWatermark(new Watermark(watermark));
        getProcessingTimeService().registerTimer(System.currentTimeMillis() + TICK_MILLISECONDS, this);
    }

    public void processWatermark(Watermark mark) throws Exception {
        if (mark.getTimestamp() == Long.MAX_VALUE) {
            ended = true;
            flush();
            output.emitWatermark(mark);
        }
    }

    /** A checkpoint that is past a gap must also hold its report. */
    public void prepareSnapshotPreBarrier(long checkpoint) throws Exception {
        flush();
        if (!ended && partitions().hasJumps()) {
            partitions.settle(false);
            report();
        }
    }

    public void finish() throws Exception {
        flush();
        if (bounded) {
            partitions().settle(true);
            report();
        }
    }

    public void close() throws Exception {
        if (probe != null) {
            probe.close();
        }
        super.close();
    }

    private void report() {
        for (long[] gap = partitions.nextGap(); gap != null; gap = partitions.nextGap()) {
            output.collect(gaps, new StreamRecord(Row.of("", "g" + topic + " " + gap[0] + " " + gap[1] + " " + gap[2])));
        }
    }

    /** As an entry of the kind `t` in `state/entries.py`. A topic's name needs no escaping. */
    private void reportOutage(long now) {
        long since = partitions.failingSince;
        if (!bounded && (outage ? since == 0 : since > 0 && now > since + patience)) {
            outage = !outage;
            String series = "kafka{topic=" + topic + "}";
            String reason = outage ? "Reading waits, since Kafka's brokers do not answer for " + topic + "." : "";
            output.collect(trouble, new StreamRecord(Row.of(series, "t[\"" + series + "\"," + now + ",\"" + reason + "\"]")));
        }
    }

    /** The reader opens after this step does. Flink has no public way to it, nor to its offsets. */
    private Partitions partitions() throws Exception {
        if (partitions == null) {
            Object head = field(StreamTask.class, "mainOperator", getContainingTask());
            if (!(head instanceof SourceOperator)) {
                throw new IllegalStateException("The step Intake is not chained to the reader of its topic.");
            }
            SourceReaderBase reader = (SourceReaderBase) ((SourceOperator) head).getSourceReader();
            Map splits = (Map) field(SourceReaderBase.class, "splitStates", reader);
            partitions = new Partitions(topic, reader, splits, probe, getRuntimeContext().getTaskInfo());
        }
        return partitions;
    }

    static Object field(Class owner, String name, Object holder) throws Exception {
        Field field = owner.getDeclaredField(name);
        field.setAccessible(true);
        return field.get(holder);
    }
}

class Linger implements ProcessingTimeCallback {
    private final Intake intake;

    Linger(Intake intake) {
        this.intake = intake;
    }

    public void onProcessingTime(long time) {
        intake.flush();
    }
}
