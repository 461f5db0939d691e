import org.apache.flink.streaming.api.graph.StreamConfig;
import org.apache.flink.streaming.api.operators.AbstractStreamOperator;
import org.apache.flink.streaming.api.operators.OneInputStreamOperator;
import org.apache.flink.streaming.api.operators.Output;
import org.apache.flink.streaming.runtime.streamrecord.StreamRecord;
import org.apache.flink.streaming.runtime.tasks.ProcessingTimeService;
import org.apache.flink.streaming.runtime.tasks.StreamTask;

/** The step after Detect, for a sink that takes one row at a time. It cuts a batch's scores into their lines. */
public class Lines extends AbstractStreamOperator implements OneInputStreamOperator {
    public Lines(Object[] arguments, StreamTask task, StreamConfig config, Output output, ProcessingTimeService time) {
        setProcessingTimeService(time);
        setup(task, config, output);
    }

    public void processElement(StreamRecord element) throws Exception {
        String[] lines = ((String) element.getValue()).split("\n");
        for (int place = 0; place < lines.length; place++) {
            output.collect(new StreamRecord(lines[place]));
        }
    }
}
