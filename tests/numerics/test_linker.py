"""Both uses of the linker, `Kernel` and `numpy_mode`, against PyTensor's own Python mode."""

import itertools
import operator
from contextlib import suppress

import numpy as np
import pymc as pm
import pytensor
import pytensor.scalar as ps
import pytensor.tensor as pt
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytensor import ifelse
from pytensor.compile.mode import Mode
from pytensor.tensor.elemwise import DimShuffle, Elemwise

from twindsl.numerics.graph.kernel import Kernel
from twindsl.numerics.graph.linker import Program, numpy_mode
from twindsl.numerics.graph.operations import ARITHMETIC, LOGIC
from twindsl.numerics.graph.ops import log_bivariate_normal_cdf, log_normal_cdf

# NumPy's loops over vectors may round otherwise than its loops over scalars, and a sum of three
# terms may be rounded once or twice. Either is a few units in the last place, of 2e-16 each.
ROUNDING = 1e-14
EDGES = [-np.inf, -800.0, -2.5, -1.0, -0.0, 0.0, 1e-300, 0.3, 1.0, 1.5, 40.0, np.inf, np.nan]
ROWS = np.array([[-2.7, -0.4, 0.3, 1.9, 100.5], [0.6, -1.2, 0.8, 2.5, -0.7]])
SAMPLES = {
    "bool": [False, True, True],
    "int8": [0, 3, 100],
    "int64": [1, 2, 2**53 + 1],
    "float32": [-0.1, 0.7, 3.3],
    "float64": [-0.1, 0.7, 2.0**53],
}


@pytest.fixture(autouse=True, scope="module")
def _no_compiler():
    with pytensor.config.change_flags(cxx=""), np.errstate(all="ignore"):
        yield


def reference(inputs, outputs):
    return pytensor.function(inputs, outputs, mode=Mode("py", None), on_unused_input="ignore")


def check_graph(inputs, outputs, values, rtol=ROUNDING):
    """With no rewrites, so that the linker meets each node as it is written."""
    expected = reference(inputs, outputs)(*values)
    mode = Mode(numpy_mode().linker, None)
    found = pytensor.function(inputs, outputs, mode=mode, on_unused_input="ignore")(*values)
    for output, ours, theirs in zip(outputs, found, expected, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol, strict=True, err_msg=str(output.owner))


def check_kernel(expression, rows, order, rtol=ROUNDING, atol=0.0):
    """PyTensor takes the rows one by one."""
    inputs = [pt.dscalar() for _ in rows]
    outputs = [expression(*inputs)]
    if order >= 1:
        outputs += pt.grad(outputs[0], inputs, disconnected_inputs="ignore")
    if order == 2:
        for i in range(len(inputs)):
            outputs += pt.grad(outputs[1 + i], inputs[i:], disconnected_inputs="ignore")
    function = reference(inputs, outputs)
    expected = np.array([function(*row) for row in np.transpose(rows)], float).T
    found = Kernel(lambda variables, _: [expression(*variables)], len(rows), 0, order)(*rows)
    np.testing.assert_allclose(found, expected, rtol, atol, strict=True)


def elementwise(kind):
    if kind is ps.Cast:
        return Elemwise(ps.convert_to_float64)
    return Elemwise(next(op for op in vars(ps).values() if type(op) is kind))


def arity(kind):
    return kind.nin if kind.nin > 0 else 2


@pytest.mark.parametrize("kind", [*ARITHMETIC, *LOGIC], ids=lambda kind: kind.__name__)
class TestTable:
    def test_at_the_edges_of_float64(self, kind):
        def expression(*operands):
            if kind in (ps.AND, ps.OR):
                operands = [operand > 0 for operand in operands]
            return elementwise(kind)(*operands)

        edges = EDGES if arity(kind) < 3 else [-1.0, 0.0, np.nan]
        rows = np.array(list(itertools.product(edges, repeat=arity(kind)))).T
        inputs = [pt.dvector() for _ in rows]
        check_graph(inputs, [expression(*inputs)], rows)
        check_kernel(expression, rows, 0)

    def test_on_every_mixture_of_types(self, kind):
        inputs = [pt.vector(dtype=dtype) for dtype in SAMPLES]
        # PyTensor 3 accepts the softplus of a boolean, and then cannot compute it.
        usable = inputs[1:] if kind is ps.Softplus else inputs
        outputs = []
        for operands in itertools.product(usable, repeat=arity(kind)):
            # PyTensor refuses some mixtures, such as the difference of two booleans.
            with suppress(TypeError):
                outputs.append(elementwise(kind)(*operands))
        assert outputs
        check_graph(inputs, outputs, [np.array(x, dtype) for dtype, x in SAMPLES.items()])


TYPED = {
    "cast to an integer": lambda x, y: x.astype("int64") * y,
    "cast to a narrow integer": lambda x, y: x.astype("int8") * y,
    "cast to a boolean": lambda x, y: x.astype("bool") * y,
    "cast to float32": lambda x, y: x.astype("float32") * y,
    "cast of a constant": lambda x, y: pt.as_tensor(2.7).astype("int64") * x,
    "sum of booleans": lambda x, y: (x > 0) + (y > 0),
    "sum of true constants": lambda x, y: ((pt.as_tensor(1) > 0) + (pt.as_tensor(2) > 0)) * x,
    "count of booleans": lambda x, y: (x > 0).astype("float64") + (y > 0).astype("float64"),
    "booleans times one": lambda x, y: (x > 0) * np.float64(1) + (y > 0) * np.float64(1),
    "narrow integers in a long product": lambda x, y: pt.mul(x.astype("int8"), 100, y),
    "overflow of a narrow integer": lambda x, y: x.astype("int8") * 2,
    "ratio of integers": lambda x, y: x.astype("int64") / 4,
    "reciprocal of an integer": lambda x, y: pt.reciprocal(x.astype("int64")),
    "function of a boolean": lambda x, y: pt.exp(x > 0) * y,
    "function of a narrow constant": lambda x, y: pt.log(2) * x,
    "negative zero": lambda x, y: x / -pt.as_tensor(np.float64(0)),
    "operations outside the table": lambda x, y: pt.clip(x, -1, 1) + pt.floor(y) + x % y,
}


@pytest.mark.parametrize("name", TYPED)
def test_types_are_pytensors(name):
    x, y = pt.dvectors(2)
    check_graph([x, y], [TYPED[name](x, y)], ROWS)
    check_kernel(TYPED[name], ROWS, 0)


def test_derivatives_pass_through_casts_as_in_pytensor():
    check_kernel(lambda x, y: x.astype("int64") * y * y + (x > 0).astype("float64") * x, ROWS, 2)


@pytest.mark.parametrize("dtype", ["int8", "float32", "float64"])
def test_booleans_in_a_sum_with_a_number_each_count(dtype):
    """As in PyTensor's compiled code. The Python mode of PyTensor 3 takes True + True for True."""
    x = pt.dscalar()
    total = pt.add(x > 0, x > 1, x.astype(dtype))
    assert Program([x], [total])(np.array(5.0)) == [7]


def test_a_sum_of_many_terms_leaves_its_terms_alone():
    x = pt.dvector()
    terms = [x + i for i in range(40)]
    total, third = Program([x], [pt.add(*terms), terms[2]])(np.array([0.0, 1.0]))
    assert total.tolist() == [780, 820]
    assert third.tolist() == [2, 3]


def test_a_kernel_reads_integers_and_booleans_as_numbers():
    kernel = Kernel(lambda _, data: [data[0] + data[0], pt.reciprocal(data[1])], 0, 2, 0)
    assert kernel(np.array([True]), np.array([4])).tolist() == [[2], [0.25]]


def test_a_kernel_counts_its_inputs():
    with pytest.raises(TypeError, match="1 inputs, not 2"):
        Kernel(lambda v, _: [v[0] * 3], 1, 0, 0)(*ROWS)


def test_in_a_kernel_only_a_constant_zero_absorbs_nan():
    kernel = Kernel(lambda v, data: [0 * v[0], data[0] * v[0]], 1, 1, 0)
    np.testing.assert_equal(kernel(np.array([np.nan]), np.zeros(1)), [[0], [np.nan]])


# These keep every value finite and of moderate size, and have derivatives at the rows.
UNARY = [
    operator.neg,
    pt.sigmoid,
    pt.softplus,
    pt.tanh,
    log_normal_cdf,
    lambda x: pt.exp(-(x**2)),
    lambda x: pt.log(2 + x * x),
    lambda x: pt.sqrt(1 + pt.sqr(x)),
    lambda x: (x > 0.123).astype("float64"),
]
BINARY = [
    operator.add,
    operator.sub,
    operator.mul,
    lambda x, y: x / (1 + y * y),
    lambda x, y: pt.add(x, y, x),
    lambda x, y: pt.switch(x > 0.123, x, y),
]
LEAVES = ["x", "y", "x", "y", 0.0, 1.0, -0.7]
TREES = st.recursive(
    st.sampled_from(LEAVES),
    lambda trees: (
        st.tuples(st.sampled_from(UNARY), trees) | st.tuples(st.sampled_from(BINARY), trees, trees)
    ),
    max_leaves=5,
)


def grown(tree, x, y):
    if isinstance(tree, tuple):
        return tree[0](*(grown(branch, x, y) for branch in tree[1:]))
    return {"x": x, "y": y}[tree] if isinstance(tree, str) else pt.constant(tree, dtype="float64")


@settings(max_examples=40)
@given(st.sampled_from(BINARY), TREES, TREES)
def test_random_expressions_and_their_derivatives(root, left, right):
    def expression(x, y):
        return grown((root, left, right), x, y)

    # Terms below about 100 may cancel, which leaves their rounding of 1e-14 each.
    check_kernel(expression, ROWS[:, :4], 2, rtol=1e-12, atol=1e-12)
    x, y = pt.dvectors(2)
    total = pt.sum(expression(x, y) * x * y)
    outputs = [total, *pt.grad(total, [x, y])]
    found = Program([x, y], outputs)(*ROWS[:, :4])
    for ours, theirs in zip(found, reference([x, y], outputs)(*ROWS[:, :4]), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-12, atol=1e-12)


@pytest.mark.parametrize(
    "expression",
    [
        lambda h, k: log_normal_cdf(h) * log_normal_cdf(1.0),
        lambda h, k: log_bivariate_normal_cdf(h, k, pt.tanh(h * k / 4)),
        lambda h, k: log_bivariate_normal_cdf(0.5, k, 0.3) * log_bivariate_normal_cdf(0, 1, 0.5),
    ],
)
def test_our_own_operations(expression):
    # The bivariate CDF picks its quadrature by all the rows of a call. Each rule errs by 1e-15 in
    # probabilities that are above 1e-4 here, and second derivatives lose another digit or two.
    check_kernel(expression, ROWS[:, :4], 2, rtol=1e-9)


def test_operations_on_whole_arrays():
    cube, row, matrix = pt.tensor(shape=(2, 1, 3)), pt.dvector(), pt.dmatrix()
    total = row.sum()
    outputs = [
        *(cube.dimshuffle(order) for order in [(2, 0), (2, "x", 0, 1), (1, 2, 0), ("x", 0, 2)]),
        total.dimshuffle("x", "x"),
        *(cube.sum(axis) for axis in [None, 0, (0, 2), ()]),
        row.sum(dtype="float32"),
        row.sum(dtype="int64"),
        (row > 0).sum(),
        pt.dot(matrix, row),
        pt.dot(row, row),
        pt.dot(matrix, matrix.T),
        pt.dot(matrix > 0, (matrix > 0).T),
        pt.second(matrix, total),
        pt.second(total, row),
        pt.second(matrix, row > 0),
        1 / pt.second(row, np.float64(-0.0)),
        pt.specify_shape(row, 3),
        abs(row.astype("complex128")),
        log_normal_cdf(matrix),
        *pt.split(row, [1, 2], n_splits=2),
        *pt.linalg.eigh(pt.dot(matrix, matrix.T)),
    ]
    values = [np.arange(6.0).reshape(2, 1, 3), ROWS[0, 1:4], ROWS[:, :3]]
    check_graph([cube, row, matrix], outputs, values)


def test_a_shape_that_is_not_as_stated_is_an_error():
    x = pt.dvector()
    with pytest.raises(AssertionError, match="SpecifyShape"):
        Program([x], [pt.specify_shape(x, 3)])(np.ones(2))
    with pytest.raises(ValueError, match="squeeze"):
        Program([x], [DimShuffle(input_ndim=1, new_order=())(x)])(np.ones(2))


def test_results_can_be_changed_without_harm():
    x, value = pt.dvector(), np.ones(2)
    function = pytensor.function([x], [x + 0, pt.exp(np.zeros(2))], mode=numpy_mode())
    for result in function(value):
        result += 1
    np.testing.assert_equal(function(value), np.ones((2, 2)))


def test_a_pymc_models_density_and_gradient():
    with pm.Model() as model:
        mean = pm.StudentT("mean", 3, shape=2)
        sd = pm.Gamma("sd", 2, 1)
        share = pm.Beta("share", 2, 3)
        design = pm.Data("design", ROWS.T[:4])
        pm.Normal("y", design @ mean, sd, observed=[0.1, -1, 2, 0.5])
        pm.Potential("cases", log_normal_cdf(share * mean).sum())
    outputs = [model.logp(), model.dlogp()]
    point = [np.array([0.3, -0.8]), np.array(0.2), np.array(-1.1)]
    found = pytensor.function(model.value_vars, outputs, mode=numpy_mode())(*point)
    for ours, theirs in zip(found, reference(model.value_vars, outputs)(*point), strict=True):
        # The mode's rewrites reorder some dozens of terms that are of the result's size.
        np.testing.assert_allclose(ours, theirs, rtol=1e-12)


def test_random_draws_are_pytensors_and_are_not_merged():
    variables = [pm.Normal.dist(), pm.Normal.dist()]
    ours, theirs = (
        pm.draw(variables, 3, random_seed=1, mode=mode) for mode in (numpy_mode(), Mode("py", None))
    )
    np.testing.assert_equal(ours, theirs)
    assert len(np.unique(ours)) == 6


@pytest.mark.parametrize(
    ("expression", "name"),
    [
        (lambda x: pt.stack([x, x]).sum(), "MakeVector"),
        (lambda x: (x * np.ones(5)).sum(), "ExpandDims"),
        (lambda x: log_bivariate_normal_cdf(x, np.ones(5), 0.5), "LogBivariateCdf"),
        (lambda x: ifelse(x > 0, x, -x), "if"),
        (lambda x: pt.as_tensor(np.ones(5)), "must be scalars"),
        (lambda x: x * pytensor.shared(2.0, "weight"), "weight is neither an input"),
    ],
)
def test_a_kernel_refuses_what_it_cannot_run(expression, name):
    with pytest.raises(NotImplementedError, match=name):
        Kernel(lambda v, _: [expression(v[0])], 1, 0, 0)


@pytest.mark.parametrize(
    ("expression", "name"),
    [
        (lambda x: ifelse(x[0] > 0, x, -x), "cannot run if"),
        (lambda x: pt.set_subtensor((2 * x)[:1], 0, inplace=True), "cannot run SetSubtensor"),
    ],
)
def test_the_mode_refuses_what_it_cannot_run(expression, name):
    x = pt.dvector()
    with pytest.raises(NotImplementedError, match=name):
        pytensor.function([x], expression(x), mode=numpy_mode(), accept_inplace=True)


def test_a_kernel_without_its_hessian_gives_each_results_value_and_gradient():
    kernel = Kernel(lambda x, _: [x[0] ** 3 * x[1], pt.exp(x[1])], 2, 0, 2)
    x, y = np.array([2.0, -1.0]), np.array([0.5, 3.0])
    expected = [x**3 * y, 3 * x**2 * y, x**3, np.exp(y), 0 * y, np.exp(y)]
    assert kernel.without_hessian(x, y) == pytest.approx(np.array(expected))
    assert len(kernel(x, y)) == 12


@pytest.mark.parametrize("join", [operator.add, operator.sub, operator.mul, operator.truediv])
@pytest.mark.parametrize("minus", list(itertools.product([False, True], repeat=3)))
def test_a_kernel_carries_minus_signs_along(join, minus):
    def expression(x, y):
        found = join(-x if minus[0] else x, -y if minus[1] else y)
        return -found if minus[2] else found

    check_kernel(expression, np.array([[0.3, -1.7], [2.0, 0.9]]), 1)
