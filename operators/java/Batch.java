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
 *
 * <p>A batch is handed on in a <i>round</i>: a few series at a time, the longest waiting first, as new rows take their
 * place. If it went all at once, the rows on their way ahead of the next checkpoint would make a batch of their own,
 * with one point for each series. The source would also stand still meanwhile, and other instances would take that for
 * having caught up.
 */
public class Batch extends AbstractStreamOperator implements OneInputStreamOperator, ProcessingTimeCallback {
    private static final long TICK_MILLISECONDS = 5;
    /** Timers and checkpoints wait while a batch is scored, so its size is chosen to take about this long at most. */
    private static final double LONGEST_NANOSECONDS = 8e9;
    /** A batch may always have this many rows, and beyond that this many for each series. */
    private static final int FEW = 1024, DEPTH = 64;
    /**
     * It has at most so many series, since each costs ten times as much when all go wrong at once, and their page must
     * not wait. Only a job that has been behind for that long takes more.
     */
    private static final int MOST_SERIES = 20000;
    private static final double BACKLOG_NANOSECONDS = 120e9;
    /** In characters: of a payload that gains nothing from company, of one call into Python, and of a batch. */
    private static final int LARGE = 1 << 12, CALL = 1 << 16, MOST = 1 << 25;

    private final String mark;
    private final char beforeSeries, beforePayload;
    private final Map bySeries = new LinkedHashMap();
    private int rows, characters, limit = FEW;
    /** When the batch began, not counting its scoring; when a tick last saw it grow; how long the previous one took. */
    private long began, grew, took;
    /** Of the round: the series that are still to go, the rows that it began with, and those that have gone. */
    private int left, size, sent;
    /** How long the round has scored, and the longest that one of its calls has waited instead of working. */
    private long elapsed, stall;
    /** When the source can be expected to go on after a checkpoint. */
    private long resumes = System.nanoTime();
    private boolean ticking, growing;
    /** How long it has spent on large rounds. Each small one halves that. */
    private long behind;
    /** The latest watermark, and the one that the round's end lets through. */
    private Watermark held, due;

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
            characters += payloads.length();
        }
        payloads.append(beforePayload).append(payload);
        characters += 1 + payload.length();
        growing = true;
        if (rows++ == 0) {
            began = System.nanoTime();
        }
        while (isFull()) {
            if (left == 0) {
                takeIntoRound();
            }
            call();
        }
        if (!ticking) {
            wake(System.currentTimeMillis() + TICK_MILLISECONDS);
        }
    }

    public void onProcessingTime(long time) throws Exception {
        ticking = false;
        long now = System.nanoTime();
        boolean fed = growing;
        grew = fed ? now : grew;
        growing = false;
        // In a job that is far behind, a short lull only means that the source has had no core.
        if (left == 0 && now > resumes && (now - grew > took / 32 || now - began > took / 2)) {
            takeIntoRound();
        }
        if (left > 0) {
            call();
        }
        // Flink gives a timer for the present a millisecond, in which more rows come, and one for the past none.
        wake(left == 0 ? System.currentTimeMillis() + TICK_MILLISECONDS : fed ? System.currentTimeMillis() : 0);
    }

    /** A watermark must not overtake the rows that came before it. */
    public void processWatermark(Watermark watermark) throws Exception {
        held = watermark;
        if (rows == 0 || watermark.getTimestamp() == Long.MAX_VALUE) {
            flush();
        }
    }

    /**
     * A batch that a checkpoint cuts short does not show that the job has caught up. Nor does the lull after it, as the
     * source stands still until the slowest instance has handed on its own.
     */
    public void prepareSnapshotPreBarrier(long checkpoint) throws Exception {
        long before = took, start = System.nanoTime();
        flush();
        resumes = 2 * System.nanoTime() - start;
        took = Math.max(took, before);
    }

    public void finish() throws Exception {
        flush();
    }

    private boolean isFull() {
        int enough = left > 0 ? size : Math.max(FEW, DEPTH * bySeries.size());
        boolean wide = bySeries.size() >= MOST_SERIES && behind < BACKLOG_NANOSECONDS;
        return wide || rows >= Math.min(enough, limit) || characters >= MOST;
    }

    private void wake(long time) {
        if (rows > 0) {
            ticking = true;
            getProcessingTimeService().registerTimer(time, this);
        }
    }

    private void flush() {
        takeIntoRound();
        while (left > 0) {
            call();
        }
        releaseWatermark();
    }

    /** Begin a round, or widen the one under way, with all that has come so far. */
    private void takeIntoRound() {
        left = bySeries.size();
        size = Math.max(size, rows);
        if (held != null) {
            due = held;
            held = null;
        }
    }

    /** Hand on the round's next series, as many as make one call into Python. */
    private void call() {
        long start = System.nanoTime(), busy = processorTime();
        StringBuilder call = new StringBuilder(mark);
        Object series = null;
        for (Iterator entries = bySeries.entrySet().iterator(); left > 0 && call.length() < CALL; left--) {
            Map.Entry entry = (Map.Entry) entries.next();
            series = entry.getKey();
            call.append((StringBuilder) entry.getValue());
            entries.remove();
        }
        String text = call.toString();
        for (int place = text.indexOf(beforePayload); place >= 0; place = text.indexOf(beforePayload, place + 1)) {
            rows--;
            sent++;
        }
        characters -= text.length() - mark.length();
        output.collect(new StreamRecord(Row.of(series, text)));
        long spent = System.nanoTime() - start;
        began += spent;
        elapsed += spent;
        stall = Math.max(stall, spent - (processorTime() - busy));
        if (left == 0) {
            endRound();
        }
    }

    private void endRound() {
        // A single stall says nothing of the next round.
        took = Math.max((long) ((elapsed - stall) * (double) size / sent), 1);
        // A row costs less in a larger batch, so one that was cut short is no reason to lower the limit. One that
        // took too long halves the size at most, since the next may well be quicker.
        double affordable = Math.min(MOST, size * LONGEST_NANOSECONDS / took);
        limit = (int) Math.max(affordable, took > LONGEST_NANOSECONDS ? Math.max(FEW, size / 2) : limit);
        behind = size >= MOST_SERIES / 2 ? behind + elapsed : behind / 2;
        elapsed = stall = size = sent = 0;
        began = System.nanoTime();
        due = rows == 0 && held != null ? held : due;
        held = rows == 0 ? null : held;
        releaseWatermark();
    }

    private void releaseWatermark() {
        if (due != null) {
            output.emitWatermark(due);
            due = null;
        }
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
