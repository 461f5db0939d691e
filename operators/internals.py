"""Every reach into a private part of PyFlink that the job takes. Check it when you upgrade Flink.

Its one sibling is `jobs.runtime.internals`, for starting a JVM and watching a job.
"""

from collections.abc import Iterable, Sequence
from types import SimpleNamespace
from typing import Any
from uuid import uuid4

from pyflink.common import TypeInformation, Types
from pyflink.datastream import DataStream, KeyedStream, OutputTag, StreamExecutionEnvironment
from pyflink.java_gateway import get_gateway
from pyflink.table import DataTypes, Table
from pyflink.table.types import _to_java_data_type
from pyflink.util.java_utils import get_field_value, get_j_env_configuration, to_jarray


def java() -> Any:
    """The root of the JVM's packages, as in `java().org.apache.flink`."""
    return get_gateway().jvm


def options_of(env: StreamExecutionEnvironment) -> dict[str, str]:
    """The Flink options that a job has so far."""
    return dict(get_j_env_configuration(env._j_stream_execution_environment).toMap())


def is_embedded(env: StreamExecutionEnvironment) -> bool:
    """Whether the job runs in thread mode."""
    return options_of(env).get("python.execution-mode") == "thread"


def parallelism_of(stream: DataStream) -> int:
    return int(stream._j_data_stream.getParallelism())


def key_by_first_field(rows: DataStream) -> KeyedStream:
    """PyFlink's own `key_by` would add a Python operator just to pick the key."""
    key = Types.ROW([Types.STRING()]).get_java_type_info()
    return KeyedStream(rows._j_data_stream.keyBy(java().KeyByKeySelector(), key), Types.STRING(), rows)


def keyed_already(rows: DataStream) -> KeyedStream:
    """`key_by_first_field` without a shuffle, for rows that are with the instance that has their key."""
    key, streams = Types.ROW([Types.STRING()]).get_java_type_info(), java().org.apache.flink.streaming.api.datastream
    keyed = streams.DataStreamUtils.reinterpretAsKeyedStream(rows._j_data_stream, java().KeyByKeySelector(), key)
    return KeyedStream(keyed, Types.STRING(), rows)


def keyed_backend(runtime_context: Any) -> Any:
    """The Java backend of a keyed function's state, in thread mode."""
    return runtime_context._keyed_state_backend._keyed_state_backend


def java_state(state: Any) -> Any:
    """The Java object behind a keyed state, in thread mode."""
    return state._state


def declare_side_outputs(stream: DataStream, tags: Iterable[OutputTag]) -> None:
    """Flink tells Python only of the side outputs that are consumed, and a row for any other would fail the job."""
    last_step(stream).getOperator().addSideOutputTags([tag.get_java_output_tag() for tag in tags])


def side_output(stream: DataStream, tag: OutputTag) -> DataStream:
    """PyFlink's own `get_side_output` would add a Python operator that does nothing."""
    return _side_output(stream, last_step(stream), tag)


def siblings(stream: DataStream, source: OutputTag, wanted: OutputTag) -> list[DataStream]:
    """The side output `wanted` of each operator whose side output `source` leads to a stream."""
    operators = {
        step.getInputs()[0].getId(): step.getInputs()[0]
        for step in last_step(stream).getTransitivePredecessors()
        if step.getClass().getSimpleName() == "SideOutputTransformation"
        and step.getOutputTag().getId() == source.tag_id
    }
    return [_side_output(stream, operator, wanted) for operator in operators.values()]


def _side_output(beside: DataStream, operator: Any, tag: OutputTag) -> DataStream:
    api = java().org.apache.flink.streaming.api
    step = api.transformations.SideOutputTransformation(operator, tag.get_java_output_tag())
    return DataStream(api.datastream.SideOutputDataStream(beside._j_data_stream.getExecutionEnvironment(), step))


def text_rows(internal: DataStream, row: TypeInformation) -> DataStream:
    """Turn a table format's internal rows of strings into a data stream's, with the operator that tables use."""
    runtime = java().org.apache.flink.table.runtime
    fields = DataTypes.ROW([DataTypes.FIELD(name, DataTypes.STRING()) for name in row.get_field_names()])
    context = runtime.connector.sink.SinkRuntimeProviderContext(False)
    converter = context.createDataStructureConverter(_to_java_data_type(fields))
    operator = runtime.operators.sink.OutputConversionOperator(None, converter, -1, False)
    return DataStream(internal._j_data_stream.transform("Rows", row.get_java_type_info(), operator))


def texts_of(table: Table) -> DataStream:
    """The one column of a table. PyFlink's own `to_data_stream` would give rows."""
    return DataStream(table._t_env._j_tenv.toDataStream(table._j_table, _to_java_data_type(DataTypes.STRING())))


def table_of_json(objects: DataStream, row: Any, code: str, beside: Table, uid: str) -> Table:
    """A table of this row type, in the environment of another. `code` is that of the step which calls the format."""
    flink, logical = java().org.apache.flink, _to_java_data_type(row).getLogicalType()
    kind, times = flink.table.runtime.typeutils.InternalTypeInfo.of(logical), flink.formats.common.TimestampFormat
    reader = flink.formats.json.JsonRowDataDeserializationSchema(logical, kind, False, False, times.ISO_8601)
    gives = SimpleNamespace(get_java_type_info=lambda: kind)
    return beside._t_env.from_data_stream(compiled_step(objects, "Typed", code, [reader], uid, gives=gives))


def clocked(stream: DataStream, row: TypeInformation, tick_milliseconds: int = 500) -> DataStream:
    """Let the wall clock be the stream's watermark, records or none."""
    assigners = java().org.apache.flink.table.runtime.operators.wmassigners
    clock = assigners.ProcTimeMiniBatchAssignerOperator(tick_milliseconds)
    return DataStream(stream._j_data_stream.transform("Clock", row.get_java_type_info(), clock))


def source_field(stream: DataStream, name: str) -> Any:
    """A private field of the Java source that a stream comes from."""
    steps = last_step(stream).getTransitivePredecessors()
    (source,) = (step.getSource() for step in steps if step.getClass().getSimpleName() == "SourceTransformation")
    return get_field_value(source, name)


def compiled_step(
    stream: DataStream,
    name: str,
    code: str,
    arguments: Sequence[object],
    uid: str,
    parallelism: int = 0,
    gives: TypeInformation | None = None,
) -> DataStream:
    """Add the Java operator of this name and source code. Each worker compiles it.

    Its compiler, Janino, knows neither lambdas nor generics. Parallelism and type are the stream's unless given.
    """
    jvm, rows = java(), stream._j_data_stream
    runtime, options = jvm.org.apache.flink.table.runtime, jvm.org.apache.flink.configuration.Configuration()
    # Otherwise Flink rewrites long code into more methods.
    options.setString("table.generated-code.max-length", str(len(code) + 1))
    operator = runtime.generated.GeneratedOperator(name, code, to_jarray(jvm.Object, arguments), options)
    api, factory = jvm.org.apache.flink.streaming.api, runtime.operators.CodeGenOperatorFactory(operator)
    kind = rows.getType() if gives is None else gives.get_java_type_info()
    step = api.transformations.OneInputTransformation(
        last_step(stream), name, factory, kind, parallelism or rows.getParallelism(), False
    )
    step.setUid(uid)
    rows.getExecutionEnvironment().addOperator(step)
    return DataStream(api.datastream.DataStream(rows.getExecutionEnvironment(), step))


def compiled_object(name: str, code: str) -> Any:
    """An instance of the Java class of this name and source code, for a function that runs in thread mode."""
    from pemja import findClass

    # The bridge to Python remembers a class's methods by its name, also after a restart has compiled it again.
    unique, compiler = name + uuid4().hex, findClass("org.codehaus.janino.SimpleCompiler")()
    compiler.cook(code.replace(f"class {name} ", f"class {unique} "))
    return compiler.getClassLoader().loadClass(unique).newInstance()


def unkeyed_ticks(env: StreamExecutionEnvironment, uid: str) -> DataStream:
    """An element each second, without end. PyFlink has no sources in Python."""
    datagen = java().org.apache.flink.streaming.api.functions.source.datagen
    source = datagen.DataGeneratorSource(datagen.RandomGenerator.stringGenerator(1), 1, None)
    empty = env._j_stream_execution_environment.addSource(source, "Ticks", Types.STRING().get_java_type_info())
    return DataStream(empty.uid(uid).setParallelism(1))


def ticks(env: StreamExecutionEnvironment, uid: str) -> KeyedStream:
    """`unkeyed_ticks`, all with the same key."""
    keyed = unkeyed_ticks(env, uid).key_by(lambda _: "", Types.STRING())
    newest_step(env).setUid(f"{uid}/key")
    return keyed


def stamped(pairs: DataStream, row: TypeInformation, uid: str) -> DataStream:
    """From pairs of a row and its event time, the rows, with a watermark just before the latest time."""
    flink = java().org.apache.flink
    helpers = flink.streaming.api.functions.python.eventtime
    rising = flink.api.common.eventtime.WatermarkStrategy.forMonotonousTimestamps()
    timed = pairs._j_data_stream.assignTimestampsAndWatermarks(
        rising.withTimestampAssigner(helpers.CustomTimestampAssigner())
    ).uid(uid)
    rows = timed.map(helpers.RemoveTimestampMapFunction(), row.get_java_type_info())
    return DataStream(rows.name("Rows").uid(f"{uid}/rows").setParallelism(parallelism_of(pairs)))


def last_step(stream: DataStream) -> Any:
    """The Java transformation that gives a stream."""
    return stream._j_data_stream.getTransformation()


def newest_step(env: StreamExecutionEnvironment) -> Any:
    """The Java transformation that was added last, which is the only way to one that has no stream, such as a sink."""
    return env._j_stream_execution_environment.getTransformations()[-1]


def label(last: Any, after: Any, uid: str, name: str = "") -> None:
    """Give stable uids to the steps that SQL's planner made: those up to `last` that follow `after`.

    The planner sets none, and without one a savepoint fits only the very same graph. Only a source or a sink has
    state. It gets `uid` itself and the name, so that the steps around it may change in a later version.
    """
    made = {
        step.getId(): step for step in last.getTransitivePredecessors() if not after or step.getId() > after.getId()
    }
    for number, (_, step) in enumerate(sorted(made.items())):
        if step.getClass().getSimpleName() in ("SourceTransformation", "SinkTransformation"):
            step.setUid(uid)
            step.setName(name)
        else:
            step.setUid(f"{uid}/{number}")
