"""A shorter translation of a kernel's commonest statements into LLVM's intermediate code.

Numba writes some 40 instructions to reach one element of an array, and three more for each variable that goes out of
use. LLVM removes nearly all of them, but writing, parsing and removing them takes much of the time to compile. This
module is part of `compiler.py`, which falls back on Numba's own translation if this one fails.
"""

from typing import Any

from numba import types
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering, NopythonRewrites

_NUMBERS = types.Integer, types.Float


class _ShortLower(Lower):
    def lower_getitem(self, result_type: Any, expression: Any, array: Any, index: Any, signature: Any) -> Any:
        if not self._is_element(array, index):
            return super().lower_getitem(result_type, expression, array, index, signature)
        element = self.builder.load(self._address(array, index))
        return self.context.cast(self.builder, element, self.typeof(array.name).dtype, result_type)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        if not (self._is_element(array, index) and isinstance(self.typeof(value.name), _NUMBERS)):
            return super().lower_setitem(array, index, value, signature)
        dtype = self.typeof(array.name).dtype
        element = self.context.cast(self.builder, self.loadvar(value.name), self.typeof(value.name), dtype)
        return self.builder.store(element, self._address(array, index))

    def delvar(self, name: str) -> None:
        kind = self.typeof(name)
        if self.context.enable_nrt and self.context.data_model_manager[kind].contains_nrt_meminfo():
            super().delvar(name)  # Only a counted reference needs code when its variable goes out of use.

    def _is_element(self, array: Any, index: Any) -> bool:
        """Return whether the index picks one number of a contiguous array, with no bounds to be checked."""
        array_type, index_types = self.typeof(array.name), _parts_of(self.typeof(index.name))
        return (
            type(array_type) is types.Array
            and isinstance(array_type.dtype, _NUMBERS)
            and (array_type.layout, array_type.aligned, array_type.ndim) == ("C", True, len(index_types))
            and all(isinstance(kind, types.Integer) for kind in index_types)
            and not self.context.enable_boundscheck
        )

    def _address(self, array: Any, index: Any) -> Any:
        builder, index_type = self.builder, self.typeof(index.name)
        model = self.context.data_model_manager[self.typeof(array.name)]
        fields, indices = self.loadvar(array.name), self.loadvar(index.name)
        offset = self.context.get_constant(types.intp, 0)
        for axis, kind in enumerate(_parts_of(index_type)):
            length = builder.extract_value(fields, [model.get_field_position("shape"), axis])
            place = builder.extract_value(indices, axis) if isinstance(index_type, types.BaseTuple) else indices
            place = self.context.cast(builder, place, kind, types.intp)
            if kind.signed:  # A negative index counts from the end.
                is_negative = builder.icmp_signed("<", place, place.type(0))
                place = builder.select(is_negative, builder.add(place, length), place)
            offset = builder.add(builder.mul(offset, length), place)
        return builder.gep(builder.extract_value(fields, model.get_field_position("data")), [offset])


def _parts_of(index_type: Any) -> tuple[Any, ...]:
    return tuple(index_type) if isinstance(index_type, types.BaseTuple) else (index_type,)


@register_pass(mutates_CFG=True, analysis_only=False)
class _ShortLowering(NativeLowering):
    _name = "tin_gym_lowering"
    lowering_class = _ShortLower


def shorten_lowering(pipeline: Any) -> None:
    """Put the shorter translation in the place of Numba's, in one of its lists of compiler passes."""
    # The rewrites join array expressions, which our kernels do not have, and searching for them takes time.
    kept = [(step, text) for step, text in pipeline.passes if step is not NopythonRewrites]
    pipeline.passes = [(_ShortLowering if step is NativeLowering else step, text) for step, text in kept]
    pipeline.finalize()
