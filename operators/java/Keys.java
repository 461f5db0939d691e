import org.apache.flink.api.common.state.ListState;
import org.apache.flink.api.common.state.MapState;
import org.apache.flink.runtime.state.KeyedStateBackend;
import org.apache.flink.types.Row;

/** What Detect and Group need of their state to take a batch. Python calls it. */
public class Keys {
    private KeyedStateBackend backend;
    private String beforeSeries, beforeValue;

    public void open(Object backend, String beforeSeries, String beforeValue) {
        this.backend = (KeyedStateBackend) backend;
        this.beforeSeries = beforeSeries;
        this.beforeValue = beforeValue;
    }

    /** Scope the states and the timers to a series. */
    public void enter(String series) {
        backend.setCurrentKey(Row.of(series));
    }

    /** Delete many entries of a map. */
    public void remove(Object map, java.util.List keys) throws Exception {
        for (int place = 0; place < keys.size(); place++) {
            ((MapState) map).remove(keys.get(place));
        }
    }

    /** Add to the lists of several series, which are spelled as those of a batch are. */
    public void append(Object list, String text) throws Exception {
        String[] blocks = text.split(beforeSeries);
        for (int place = 1; place < blocks.length; place++) {
            java.util.List fields = java.util.Arrays.asList(blocks[place].split(beforeValue));
            enter((String) fields.get(0));
            ((ListState) list).addAll(fields.subList(1, fields.size()));
        }
    }
}
