import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.Iterator;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.Future;
import org.apache.flink.api.common.TaskInfo;
import org.apache.flink.connector.base.source.reader.SourceReaderBase;
import org.apache.flink.connector.kafka.source.split.KafkaPartitionSplitState;
import org.slf4j.LoggerFactory;

/** One partition of the reader. */
class Partition {
    /** The reader's own state, which checkpoints store. */
    KafkaPartitionSplitState split;
    /** The reader's next offset at the last question. */
    long asked = Long.MIN_VALUE;
    /** The reader will give no record before this offset. */
    long clear;
    /** Pairs of offsets between which no record came. Transactions and compaction leave those, and so does retention. */
    final ArrayDeque jumps = new ArrayDeque();
    /** How many of them came before the last question. */
    int askedJumps;
}

/** The ends of the partitions at a wall-clock time. */
class Ends {
    long time;
    List extents;
}

/** Compares one reader's offsets with what the brokers have: how far it has read, and what was deleted unread. */
class Partitions {
    /** A reader that is far behind remembers this many ends, and the newest. */
    private static final int MOST_ENDS = 2400;
    /** How long to wait for the connector to hand over a partition. It looks for new ones every 10 seconds. */
    private static final long PATIENCE_MILLISECONDS = 30000;

    private final String topic;
    private final SourceReaderBase reader;
    private final Map splits;
    private final Probe probe;
    private final TaskInfo task;
    private final Map byNumber = new HashMap();
    private final ArrayDeque unreached = new ArrayDeque(), gaps = new ArrayDeque();
    private Future answer;
    private long askedAt, counted, countedAt;
    /** Since when the brokers have not answered; 0 if they do, and -1 before the first reply or failure. */
    long failingSince = -1;

    Partitions(String topic, SourceReaderBase reader, Map splits, Probe probe, TaskInfo task) {
        this.topic = topic;
        this.reader = reader;
        this.splits = splits;
        this.probe = probe;
        this.task = task;
    }

    /** A record is passing. The reader moves its offset only afterwards. */
    void note(int number, long offset) throws Exception {
        if (!byNumber.containsKey(Integer.valueOf(number))) {
            adopt();
        }
        Partition partition = partition(number);
        long next = partition.split.getCurrentOffset();
        if (0 <= next && next < offset) {
            partition.jumps.add(new long[] {next, offset});
            partition.split.setCurrentOffset(offset);
        }
    }

    /** The latest time at which the partitions held nothing that is still unread, or 0. It never waits. */
    long look() throws Exception {
        if (answer != null && answer.isDone()) {
            receive(false);
        }
        if (answer == null) {
            ask();
        }
        long read = 0;
        while (!unreached.isEmpty() && isReached((Ends) unreached.peek())) {
            read = ((Ends) unreached.poll()).time;
        }
        return read;
    }

    boolean hasJumps() {
        for (Iterator all = byNumber.values().iterator(); all.hasNext(); ) {
            if (!((Partition) all.next()).jumps.isEmpty()) {
                return true;
            }
        }
        return false;
    }

    /** Wait for the brokers to say which of the jumps were gaps. */
    void settle(boolean finished) throws Exception {
        if (answer != null) {
            receive(finished);
        }
        ask();
        receive(finished);
    }

    /** A partition, its first lost offset and its last; or null. */
    long[] nextGap() {
        return (long[]) gaps.poll();
    }

    private Partition partition(int number) {
        return (Partition) byNumber.get(Integer.valueOf(number));
    }

    private void adopt() throws Exception {
        for (Iterator all = splits.values().iterator(); all.hasNext(); ) {
            Object context = all.next();
            KafkaPartitionSplitState split = (KafkaPartitionSplitState) Intake.field(context.getClass(), "state", context);
            if (partition(split.getPartition()) == null) {
                Partition partition = new Partition();
                partition.split = split;
                byNumber.put(Integer.valueOf(split.getPartition()), partition);
            }
        }
    }

    private void ask() throws Exception {
        adopt();
        List extents = new ArrayList();
        for (Iterator all = byNumber.values().iterator(); all.hasNext(); ) {
            Partition partition = (Partition) all.next();
            Extent extent = new Extent();
            extent.partition = partition.split.getPartition();
            extent.next = partition.split.getCurrentOffset();
            extent.still = extent.next == partition.asked;
            partition.asked = extent.next;
            partition.askedJumps = partition.jumps.size();
            extents.add(extent);
        }
        askedAt = System.currentTimeMillis();
        answer = probe.ask(extents);
    }

    private void receive(boolean finished) throws Exception {
        Ends ends = new Ends();
        ends.time = askedAt;
        try {
            ends.extents = (List) answer.get();
            failingSince = 0;
        } catch (ExecutionException error) {
            if (failingSince <= 0) {
                LoggerFactory.getLogger("eddyline").warn("Cannot ask Kafka for the ends of " + topic, error.getCause());
                failingSince = askedAt;
            }
            return;
        } finally {
            answer = null;
        }
        // Records that were fetched just before their deletion are no gap.
        boolean drained = finished || !reader.isAvailable().isDone();
        for (int i = 0; i < ends.extents.size(); i++) {
            Extent extent = (Extent) ends.extents.get(i);
            compare(partition(extent.partition), extent, drained && (finished || extent.still));
        }
        if (!awaitsPartition(ends.extents)) {
            if (unreached.size() > MOST_ENDS) {
                unreached.pollLast();
            }
            unreached.add(ends);
        }
    }

    private void compare(Partition partition, Extent extent, boolean drained) {
        for (; partition.askedJumps > 0; partition.askedJumps--) {
            long[] jump = (long[]) partition.jumps.poll();
            lose(extent.partition, jump[0], Math.min(jump[1], extent.beginning));
        }
        partition.clear = extent.clear;
        KafkaPartitionSplitState split = partition.split;
        // Moving the reader's offset past what it will never see makes a restart report no gap twice.
        if (split.getCurrentOffset() == partition.asked && (drained || extent.next >= extent.beginning)) {
            long stop = ((Long) split.getStoppingOffset().orElse(Long.valueOf(Long.MAX_VALUE))).longValue();
            lose(extent.partition, extent.next, Math.min(extent.beginning, stop));
            split.setCurrentOffset(extent.clear);
        }
    }

    private void lose(int partition, long from, long to) {
        if (from < to) {
            gaps.add(new long[] {partition, from, to - 1});
        }
    }

    /** Whether the topic has a partition that the connector is about to give to this reader. */
    private boolean awaitsPartition(List extents) {
        if (probe.count > counted) {
            counted = probe.count;
            countedAt = askedAt;
        }
        if (askedAt > countedAt + PATIENCE_MILLISECONDS) {
            return false; // After a change of parallelism, another reader may have it.
        }
        int readers = task.getNumberOfParallelSubtasks(), first = ((topic.hashCode() * 31) & 0x7FFFFFFF) % readers;
        for (int number = 0; number < counted; number++) {
            if ((first + number) % readers == task.getIndexOfThisSubtask() && partition(number) == null) {
                return true;
            }
        }
        return extents.size() < byNumber.size();
    }

    private boolean isReached(Ends ends) {
        for (int i = 0; i < ends.extents.size(); i++) {
            Extent extent = (Extent) ends.extents.get(i);
            Partition partition = partition(extent.partition);
            if (Math.max(partition.split.getCurrentOffset(), partition.clear) < extent.end) {
                return false;
            }
        }
        return true;
    }
}
