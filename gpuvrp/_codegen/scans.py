"""The routines with which a warp scans a long route: they carry its tables across a whole chunk of legs at once."""

from collections.abc import Hashable

from gpuvrp._codegen.routine import Module, Routine, Store
from gpuvrp._codegen.slots import Slots
from gpuvrp._compiler.graph import Value
from gpuvrp._structs import Tables


def scanning_module(slots: Slots) -> Module:
    """That of the slots, and these. `chunk` numbers the summary of the legs between `source` and `slot`."""
    module, algebra, graph, slot, source = slots.module(), slots.algebra, slots.graph, slots.slot, slots.source
    chunk, vehicle, layer = map(slots.argument, ("chunk", "vehicle", "layer"))
    keys: list[Hashable] = [*algebra.run.varying, *(("back", number) for number in slots.sums)]
    at = {key: chunk * slots.chunk_width + column for column, key in enumerate(keys)}
    held = {key: slots.load(Tables.chunks, place) for key, place in at.items()}
    run, is_first = algebra.run.read(held.__getitem__), source.equals(slot - 1)

    longer = algebra.compose(algebra.choose(is_first, algebra.identity(), run), slots.leg_into(slot, vehicle))
    sums: dict[Hashable, Value] = {key: algebra.entry(longer, key) for key in algebra.run.varying}
    prefix, suffix = algebra.compose(slots.prefix(source), run), algebra.compose(run, slots.suffix(source))
    ahead: dict[Hashable, Value] = {("prefix", key): algebra.entry(prefix, key) for key in algebra.prefix.varying}
    for number, back in slots.leg_into(slot, vehicle, -1).values.items():
        if (key := ("back", number)) in at:
            sums[key] = graph.select(is_first, 0, held[key]) + graph.select(slots.field("position", slot) < 2, 0, back)
            ahead[key] = slots.field(key, source) + held[key]
    behind: dict[Hashable, Value] = {("suffix", key): algebra.entry(suffix, key) for key in algebra.suffix.varying}
    rest = algebra.compose(run, slots.layer_suffix(source, layer))
    suffixes = [
        Store(Tables.layer_suffixes, slots.layer_suffix_at(key, slot, layer), algebra.entry(rest, key))
        for key in algebra.run.varying
    ]

    summed, place = [Store(Tables.chunks, at[key], value) for key, value in sums.items()], [slot, source, chunk]
    module.routines += [
        Routine("extend_chunk", "Take the leg into a slot into a chunk.", [*place, vehicle], stores=summed),
        Routine("jump_prefix", "Carry the prefixes across a chunk.", place, stores=slots.store(slot, ahead)),
        Routine("jump_suffix", "Carry the suffixes back across a chunk.", place, stores=slots.store(slot, behind)),
        Routine(
            "jump_layer_suffix", "Carry a layer of suffixes back across a chunk.", [*place, layer], stores=suffixes
        ),
    ]
    return module
