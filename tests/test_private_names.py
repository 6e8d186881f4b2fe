"""Private names of Ray and DeepSpeed: each is still there, and none is used outside its one module."""

import ast
import inspect
import pkgutil
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

SOURCE = Path(__file__).parents[1] / "pipeline/tsloom"
RAY, DEEPSPEED = "runtime/ray/internals.py", "training/engines/deepspeed_internals.py"
PYTHONS = {
    *dir(type),
    *dir(int),
    *dir(ast),
    "__version__",
    "__future__",
    "_",
    "_replace",
    "_asdict",
    "_fields",
}


def private_names(text):
    """What a file that imports one of the libraries uses with a leading underscore, and does not define."""
    imported, used, defined = set(), set(), set()
    for node in ast.walk(ast.parse(text)):
        match node:
            case ast.ImportFrom(module=str(name)) | ast.alias(name=name):
                imported.add(name.partition(".")[0])
                used.update(name.split("."))
            case ast.Attribute(attr=name, value=ast.Name(id="self"), ctx=ast.Store()):
                defined.add(name)
            case ast.FunctionDef(name=name) | ast.AsyncFunctionDef(name=name) | ast.Name(name, ast.Store()):
                defined.add(name)
            case ast.Attribute(attr=name) | ast.keyword(arg=str(name)):
                used.add(name)
    private = {name for name in used - PYTHONS if name.startswith("_")}
    return private if imported & {"ray", "deepspeed", "torch"} else set(), defined


def test_no_other_module_uses_a_private_name():
    files = {str(file.relative_to(SOURCE)): private_names(file.read_text()) for file in SOURCE.rglob("*.py")}
    ours = set().union(*(defined for _, defined in files.values()))
    found = {file: used - ours for file, (used, _) in files.items() if used - ours}
    assert "_node_ip_address" in found.pop(RAY) and "_hp_mapping" in found.pop(DEEPSPEED)
    assert not found, f"Use a public name, or move the use to {RAY} or {DEEPSPEED}, with its reason."


@pytest.mark.parametrize(
    ("name", "holds"),
    [
        ("ray:init", ["_node_ip_address", "_system_config"]),
        ("ray._private.node:Node.start_head_processes", ["self.start_api_server(", "self.start_monitor("]),
        ("ray._private.node:Node.start_ray_processes", ["self.start_log_monitor("]),
        ("ray._private.state:state.get_cluster_config", ["ClusterConfig"]),
        ("ray._private.services:start_monitor", ['"monitor.py"', '"--autoscaling-config="', "--logs-dir="]),
        ("ray._common.constants", ['"__internal_head__"']),
        ("ray.train.torch.config:_set_torch_distributed_env_vars", ["_set_torch_distributed_env_vars()"]),
        ("ray.train.torch.config:_TorchBackend.on_start", ["worker_group", "_setup_torch_process_group"]),
        (
            "ray.train.torch.config:_setup_torch_process_group",
            ["backend:", "world_rank:", "world_size:", "init_method:", "timeout_s:"],
        ),
        ("deepspeed.comm.torch:build_shm_op", ["__compatible_ops__"]),
        ("deepspeed.ops.op_builder.cpu.comm:ShareMemCommBuilder", ['NAME = "deepspeed_shm_comm"']),
        (
            "deepspeed.runtime.engine:DeepSpeedEngine",
            ["self.enable_backward_allreduce", "self.basic_optimizer"],
        ),
        ("deepspeed.runtime.zero.partition_parameters:Init", [".ds_tensor =", ".ds_shape =", ".ds_numel ="]),
        (
            "deepspeed.runtime.zero.stage3:DeepSpeedZeroOptimizer_Stage3",
            [
                ".fp32_partitioned_groups_flat[",
                ".sub_group_to_group_id[",
                ".grad_position[self.get_param_id(",
            ],
        ),
        (
            "deepspeed.runtime.zero.stage_1_and_2:DeepSpeedZeroOptimizer",
            [".single_partition_of_fp32_groups["],
        ),
        ("deepspeed.utils.mixed_precision_linkage:link_hp_params", ["._hp_mapping ="]),
        (
            "deepspeed.utils.tensor_fragment:tensor_fragment",
            ["lp_fragment_address:", "hp_fragment_address:", "param_group_index:"],
        ),
    ],
)
def test_the_library_still_has_what_we_use(name, holds):
    remedy = f"{name} has changed. Bring {RAY if name.startswith('ray') else DEEPSPEED} in line with it."
    try:
        source = inspect.getsource(pkgutil.resolve_name(name))
    except (ImportError, AttributeError):
        pytest.fail(remedy)
    assert all(words in source for words in holds), remedy


def test_the_autoscalers_groups_have_the_fields_that_we_read():
    from ray.core.generated.autoscaler_pb2 import ClusterConfig

    group = ClusterConfig().node_group_configs.add()
    assert hasattr(group, "resources") and hasattr(group, "max_count"), f"Bring {RAY} in line with Ray."
