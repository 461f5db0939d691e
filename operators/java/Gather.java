import org.apache.flink.streaming.api.graph.StreamConfig;
import org.apache.flink.streaming.api.operators.AbstractStreamOperator;
import org.apache.flink.streaming.api.operators.OneInputStreamOperator;
import org.apache.flink.streaming.api.operators.Output;
import org.apache.flink.streaming.runtime.streamrecord.StreamRecord;
import org.apache.flink.streaming.runtime.tasks.ProcessingTimeService;
import org.apache.flink.streaming.runtime.tasks.StreamTask;
import org.apache.flink.types.Row;

/** The step before Group. Any two series may belong to one event, so it gives every text the same key. */
public class Gather extends AbstractStreamOperator implements OneInputStreamOperator {
    public Gather(Object[] arguments, StreamTask task, StreamConfig config, Output output, ProcessingTimeService time) {
        setProcessingTimeService(time);
        setup(task, config, output);
    }

    public void processElement(StreamRecord element) {
        output.collect(new StreamRecord(Row.of("", element.getValue())));
    }
}
