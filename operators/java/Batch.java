import java.lang.management.ManagementFactory;
import java.util.Iterator;
import java.util.LinkedHashMap;
import java.util.Map;
import org.apache.flink.api.common.operators.ProcessingTimeService.ProcessingTimeCallback;
import org.apache.flink.streaming.api.graph.StreamConfig;
import org.apache.flink.streaming.api.operators.AbstractStreamOperator;
import org.apache.flink.streaming.api.operators.OneInputStreamOperator;
import org.apache.flink.streaming.api.operators.Output;
import org.apache.flink.streaming.api.watermark.Watermark;
import org.apache.flink.streaming.runtime.streamrecord.StreamRecord;
import org.apache.flink.streaming.runtime.tasks.ProcessingTimeService;
import org.apache.flink.streaming.runtime.tasks.StreamTask;
import org.apache.flink.types.Row;

/**
 * The step before Detect, in the same thread. It gathers rows of (series, payload), and hands them on many at a time,
 * since a call into Python costs several times what scoring a point does. It is empty at every checkpoint.
 *
 * <p>A job that keeps up hands on what it has within a tick or two. One that is behind gathers more and more, until a
 * series has several points in a batch, and so is fetched from the state once for all of them.
 */
public class Batch extends AbstractStreamOperator implements OneInputStreamOperator, ProcessingTimeCallback {
    private static final long TICK_MILLISECONDS = 5;
    /** Timers and checkpoints wait while a batch is scored, so its size is chosen to take about this long at most. */
    private static final double LONGEST_NANOSECONDS = 8e9;
    /** A batch may always have this many rows, and beyond that this many for each series. */
    private static final int FEW = 1024, DEPTH = 64;
    /** In characters: of a payload that gains nothing from company, of one call into Python, and of a batch. */
    private static final int LARGE = 1 << 12, CALL = 1 << 16, MOST = 1 << 25;

    private final String mark;
    private final char beforeSeries, beforePayload;
    private final Map bySeries = new LinkedHashMap();
    private int rows, characters, rowsAtTick, limit = FEW;
    /** When the batch began, when a tick last saw it grow, and how long the previous one took to score. */
    private long began, grew, took;
    /** For each row of the previous batch, how long this thread waited instead of working. */
    private double waited;
    private boolean ticking;
    private Watermark held;

    public Batch(Object[] arguments, StreamTask task, StreamConfig config, Output output, ProcessingTimeService time) {
        mark = (String) arguments[0];
        beforeSeries = ((String) arguments[1]).charAt(0);
        beforePayload = ((String) arguments[2]).charAt(0);
        setProcessingTimeService(time);
        setup(task, config, output);
    }

    public void processElement(StreamRecord element) throws Exception {
        Row row = (Row) element.getValue();
        String series = (String) row.getField(0), payload = (String) row.getField(1);
        StringBuilder payloads = (StringBuilder) bySeries.get(series);
        if (!fits(payload) || payloads == null && !isPlain(series)) {
            if (payloads != null) {
                flush();
            }
            output.collect(element);
            return;
        }
        if (payloads == null) {
            payloads = new StringBuilder().append(beforeSeries).append(series);
            bySeries.put(series, payloads);
        }
        payloads.append(beforePayload).append(payload);
        characters += payload.length();
        if (rows++ == 0) {
            began = System.nanoTime();
        }
        if (rows >= limit || rows >= Math.max(FEW, DEPTH * bySeries.size()) || characters >= MOST) {
            flush();
        } else {
            tick();
        }
    }

    public void onProcessingTime(long time) throws Exception {
        ticking = false;
        long now = System.nanoTime();
        if (rows > rowsAtTick) {
            grew = now;
        }
        // In a job that is far behind, a short lull only means that the source has had no core.
        if (now - grew > took / 32 || now - began > took / 4) {
            flush();
        } else {
            rowsAtTick = rows;
            tick();
        }
    }

    /** A watermark must not overtake the rows that came before it. */
    public void processWatermark(Watermark watermark) throws Exception {
        held = watermark;
        if (rows == 0 || watermark.getTimestamp() == Long.MAX_VALUE) {
            flush();
        }
    }

    /** A batch that a checkpoint cuts short does not show that the job has caught up. */
    public void prepareSnapshotPreBarrier(long checkpoint) throws Exception {
        long before = took;
        flush();
        took = Math.max(took, before);
    }

    public void finish() throws Exception {
        flush();
    }

    private void tick() {
        if (!ticking) {
            ticking = true;
            getProcessingTimeService().registerTimer(System.currentTimeMillis() + TICK_MILLISECONDS, this);
        }
    }

    private void flush() {
        if (rows > 0) {
            long start = System.nanoTime(), busy = processorTime();
            StringBuilder call = new StringBuilder(mark);
            for (Iterator entries = bySeries.entrySet().iterator(); entries.hasNext(); ) {
                Map.Entry entry = (Map.Entry) entries.next();
                call.append((CharSequence) entry.getValue());
                if (call.length() >= CALL || !entries.hasNext()) {
                    output.collect(new StreamRecord(Row.of(entry.getKey(), call.toString())));
                    call.setLength(mark.length());
                }
            }
            took = cost(System.nanoTime() - start, processorTime() - busy);
            // A row costs less in a larger batch, so one that was cut short is no reason to lower the limit. One that
            // took too long halves the size at most, since the next may well be quicker.
            double affordable = Math.min(MOST, rows * LONGEST_NANOSECONDS / took);
            limit = (int) Math.max(affordable, took > LONGEST_NANOSECONDS ? Math.max(FEW, rows / 2) : limit);
            bySeries.clear();
            rows = characters = rowsAtTick = 0;
        }
        if (held != null) {
            output.emitWatermark(held);
            held = null;
        }
    }

    /** A stall says nothing of the next batch. So waiting counts only as far as the batch before has waited too. */
    private long cost(long elapsed, long working) {
        double before = waited;
        waited = Math.max(elapsed - working, 0) / (double) rows;
        return Math.max(working + (long) (rows * Math.min(waited, before)), 1);
    }

    private static long processorTime() {
        return ManagementFactory.getThreadMXBean().getCurrentThreadCpuTime();
    }

    private boolean fits(String payload) {
        return payload.length() < LARGE && payload.indexOf(beforeSeries) < 0 && payload.indexOf(beforePayload) < 0;
    }

    /** Whether a name is sure to come back from Python as it went, which it must to serve as a key. */
    private static boolean isPlain(String series) {
        for (int place = 0; place < series.length(); place++) {
            if (series.charAt(place) < ' ' || Character.isSurrogate(series.charAt(place))) {
                return false;
            }
        }
        return true;
    }
}
