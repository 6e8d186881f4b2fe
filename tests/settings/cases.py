"""Another value for every job key and flag. A new key needs a line here, or test_every_setting.py fails."""

from dataclasses import dataclass, field

from tests.support import TINY


@dataclass(frozen=True)
class Needs:
    """A value that does nothing, and must earn a warning, until the other keys `given` are set."""

    value: object
    given: dict = field(default_factory=dict)


@dataclass(frozen=True)
class ShownBy:
    """For what only a cluster, a server or a compiler can show: the test that shows it."""

    test: str


MASKED = {"objective": "masked"}
FAILURES, CLUSTER = "runtime/test_failures.py::", "cluster/test_cluster.py::"
ENGINES = ShownBy("training/test_engines.py::test_updates_are_those_of_plain_torch")
SHARES = ShownBy("test_resources.py::test_workers_get_the_most_threads_with_which_all_fit")
TRACKING = ShownBy("api/test_train.py::test_a_finished_job_gives_its_results_without_training_or_testing")
SEARCH = ShownBy("api/test_sweep.py::test_an_interrupted_search_resumes_without_repeating_finished_trials")
SPACE = ShownBy("runtime/sweep/test_search.py::test_proposals_are_seeded_and_within_the_space")
ASHA = ShownBy("runtime/sweep/test_tuner.py::test_asha_stops_a_trial_at_the_first_rung_after_it_falls_behind")
DISTRIBUTED = ShownBy(FAILURES + "test_distributed_prediction_and_evaluation_equal_local_ones")

# Each is tried in training for three tasks, and as a flag of each command that takes DATA.
DATASET = {
    "path": "other.csv",
    "name": "renamed",
    "task": "anomaly",
    "time": "none",
    "id": "kind",
    "label": "kind",
    "static": "area",
    "covariates": "v1",
    "categorical": "kind",
    "categories": {"kind": ["1", "0"]},
    "layout": "across",
    "ignore": "v1",
    "missing": "-9",
    "keep_rows": True,
    "resample": "4h",
    "duplicates": "last",
    "absent": "zero",
    "frequency": "h",
    "timezone": "Europe/Berlin",
    "date_order": ShownBy("io/time/test_time.py::test_an_undecided_order_asks_for_the_option"),
    "decimal": ",",
    "delimiter": ";",
    "encoding": "utf-16",
    "header": 3,
    "sheet": "prices",
    "join_files": True,
    "test": "other.csv",
    "split": "0.5,0.2,0.3",
    "context": 12,
    "horizon": 3,
    "target": "v1",
    "season": 5,
    "country": ShownBy("models/units/test_lookback.py::test_a_country_is_read_and_an_unknown_one_is_refused"),
    "description": "Waves.",
    "variable_descriptions": {"v0": "the load"},
    "hide": 0.5,
    "gap": 3,
    "case_steps": ShownBy("tasks/test_classify.py::test_a_new_recording_gets_a_class_for_every_stretch"),
    "anomaly_ratio": 0.5,
    "ratio": 0.5,
    "sampling": "every",
    "mixup": 0.9,
    "per_file": ShownBy("test_many_datasets.py::test_each_file_becomes_a_dataset_with_the_entrys_keys"),
    "only": ShownBy("corpus/test_entries.py::test_files_are_chosen_by_name_pattern_or_domain"),
    "held_out": ShownBy("test_continuing.py::test_replay_has_its_share_and_held_out_data_has_none"),
    "domain": ShownBy("corpus/test_entries.py::test_shares_follow_the_domains"),
    "weight": 20,
    "batch_size": 3,
    "max_variables": 1,
}

JOB = {
    "name": TRACKING,
    "output": TRACKING,
    "store": ShownBy(FAILURES + "test_the_store_checkpoints_and_model_can_live_on_s3"),
    "seed": 1,
    "objective": "masked",
    "start_from": ShownBy("test_continuing.py::test_a_job_inherits_how_its_model_was_trained"),
    "replay": Needs(0.5),
    "mixing.by": "size",
    "mixing.domains": {"second": 9},
    "mixing.temperature": Needs(100, {"mixing.by": "size"}),
    "masking.scheme": Needs("task", MASKED),
    "masking.crop": Needs([0.1, 0.2], MASKED),
    "masking.random": Needs([0.2, 0.3], MASKED),
    "masking.right": Needs([0.2, 0.3], MASKED),
    "masking.right_share": Needs(0.01, MASKED),
    "masking.score_visible": Needs(0, MASKED),
    "train.steps": 3,
    "train.batch_size": 3,
    "train.accumulate": 2,
    "train.lr": 0.02,
    "train.weight_decay": 0.1,
    "train.optimizer": "muon",
    "train.betas": [0.5, 0.9],
    "train.clip": 1e-9,
    "train.warmup": 2,
    "train.schedule": "constant",
    "train.decay_at": Needs([0.1], {"train.schedule": "step"}),
    "train.decay_by": Needs(0.5, {"train.schedule": "step"}),
    "train.precision": "bf16",
    "train.compile": ENGINES,
    "train.compile_shapes": Needs(2),
    "train.task_weights": Needs({"impute": 3}, {"datasets.1.task": "impute"}),
    "train.log_every": 1,
    "train.validate_every": 2,
    "train.patience": ShownBy(
        "training/test_judgement.py::test_training_ends_when_validation_stops_improving"
    ),
    "train.time_limit": 1e-9,
    "train.validation_windows": 2,
    "train.test_windows": 2,
    "train.checkpoint_every": 1,
    "train.keep_checkpoints": ShownBy("training/test_checkpoints.py::test_keeps_the_last_few_and_the_best"),
    "train.export": ShownBy("training/test_trainer.py::test_the_model_that_validates_best_is_exported"),
    "cluster.workers": ENGINES,
    "cluster.zero": ENGINES,
    "cluster.engine": ENGINES,
    "cluster.device": ShownBy("runtime/test_finish.py::test_a_job_for_the_cpu_never_touches_a_gpu"),
    "cluster.offload_optimizer": ENGINES,
    "cluster.activation_checkpointing": ENGINES,
    "cluster.bf16_weights": ShownBy("test_engines.py::test_a_backbone_trains_with_its_weights_in_bf16"),
    "cluster.readers": Needs(2),
    "cluster.threads": SHARES,
    "cluster.address": ShownBy(CLUSTER + "test_pretraining_then_adapting_its_registered_model"),
    "cluster.restarts": Needs(1),
    "tracking.experiment": TRACKING,
    "tracking.uri": ShownBy(
        FAILURES + "test_training_outlasts_an_mlflow_outage_and_its_model_is_registered_later"
    ),
    "tracking.register_as": TRACKING,
    "adapt.model": ShownBy("api/test_adapt.py::test_each_method_improves_and_moves_only_what_it_should"),
    "adapt.method": ShownBy("api/test_adapt.py::test_each_method_improves_and_moves_only_what_it_should"),
    "adapt.blend": ShownBy(
        "tasks/test_blend.py::test_adapting_learns_the_week_and_before_is_the_network_alone"
    ),
    "adapt.metric": ShownBy("training/test_judgement.py::test_a_job_may_ask_for_squared_error"),
    "adapt.refit": ShownBy("api/test_adapt.py::test_a_refit_learns_what_only_the_newest_rows_show"),
    "adapt.lr_factor": ShownBy(
        "runtime/sweep/test_default_space.py::test_an_adaptation_searches_methods_and_rates"
    ),
    "lora.rank": Needs(2, {"adapt": {"model": "forecast", "method": "lora"}}),
    "lora.alpha": Needs(2, {"adapt": {"model": "forecast", "method": "lora"}}),
    "sweep.space": SPACE,
    "sweep.mixture": ShownBy("sweep/test_mixture.py::test_a_sweep_finds_the_domain_that_helps"),
    "sweep.search": SEARCH,
    "sweep.trials": SEARCH,
    "sweep.parallel": SEARCH,
    "sweep.asha.grace": ASHA,
    "sweep.asha.reduction": ASHA,
    "sweep.judge": ShownBy(
        "runtime/sweep/test_rehearsal.py::test_which_keys_change_what_validation_measures"
    ),
    "sweep.average": ShownBy("api/test_sweep.py::test_averages_over_horizons_and_seeds"),
}

ENCODER = {"model.encoder": "encoder"}
SHARED = {
    "kind": ShownBy("models/test_forecasters.py::test_trains_jointly_then_evaluates_predicts_and_adapts")
}
SHARED |= {"learnt": Needs({"context": 3}), "quantiles": [0.1, 0.5, 0.9], "dropout": 0.3}
BINS, ROUTER = (
    {"model.tokenizer": "bins"},
    {"model.metadata": "task", "model.aggregation": "router"} | ENCODER,
)
# Each kind's plain model, which reads no text, and another value for each of its keys.
MODELS = {
    "units": (
        TINY,
        {
            "variant": "anchored",
            "reach": Needs(8, {"model.variant": "anchored"}),
            "width": 8,
            "layers": 2,
            "heads": 4,
            "patch": 4,
            "prompts": 0,
            "shared_prompts": True,
            "without": "gates",
            "expansion": 4,
            "token_dropout": Needs(0.99, MASKED),
            "class_embeddings": Needs("averaged", {"datasets.1": {"path": "cases.ts"}}),
            "robust": Needs(True, {"model.variant": "anchored"}),
            "delays": ShownBy(
                "models/units/anchored/test_steps.py::test_an_offer_that_acts_on_later_steps_is_followed"
            ),
            "month_days": ShownBy(
                "models/units/anchored/test_steps.py::test_days_of_the_month_that_stand_out_are_forecast"
            ),
            "holidays": ShownBy(
                "models/units/anchored/test_holidays.py::test_the_yearly_season_alone_misses_them"
            ),
            "single_year": ShownBy(
                "models/units/anchored/test_holidays.py::test_one_years_crash_is_only_half_expected_again"
            ),
            "running_totals": ShownBy(
                "models/units/anchored/test_time_of_week.py::test_a_meter_rises_as_it_is_used"
            ),
            "week_shape": ShownBy(
                "models/units/anchored/test_time_of_week.py::test_hourly_working_days_are_forecast_better_after_a_weekend"
            ),
            "wall_clock": ShownBy(
                "models/units/anchored/test_time_of_week.py::test_what_people_do_follows_the_clock"
            ),
            "recurrences": ShownBy(
                "models/units/anchored/test_steps.py::test_two_years_of_peaks_and_closings_foretell_a_third"
            ),
            "outliers": ShownBy(
                "models/units/anchored/test_steps.py::test_a_typing_error_counts_as_a_missing_value"
            ),
            "log_scale": ShownBy(
                "models/units/anchored/test_steps.py::test_a_series_that_has_dwindled_does_not_return"
            ),
            "anomaly_passes": Needs(1, {"datasets.1.task": "anomaly"}),
        },
    ),
    "ltsm": (
        {"kind": "ltsm", "layers": 1, "prompt": "none", "architecture": {"hidden_size": 8}},
        {
            "prompt": "series",
            "encoder": Needs("other-encoder", {"model.prompt": "text"} | ENCODER),
            "template": Needs("Hello.", {"model.prompt": "text"} | ENCODER),
            "words": Needs(20, {"model.prompt": "text"} | ENCODER),
            "tokenizer": "bins",
            "patch": 12,
            "stride": 4,
            "bins": Needs(8, BINS),
            "bin_range": Needs(2, BINS),
            "backbone": "encoder",
            "architecture": {"hidden_size": 16},
            "layers": 2,
            "paradigm": ShownBy("models/ltsm/test_ltsm.py::test_paradigms"),
            "checkpointing": ShownBy("models/ltsm/test_ltsm.py::test_checkpointing_reaches_the_backbone"),
        },
    ),
    "metatst": (
        {"kind": "metatst", "width": 8, "heads": 2, "feedforward": 8, "patch": 8, "metadata": []},
        {
            "width": 16,
            "layers": 1,
            "heads": 4,
            "feedforward": 4,
            "patch": 4,
            "endogenous": False,
            "exogenous": False,
            "metadata": ShownBy("models/test_forecasters.py::test_what_a_model_reads_changes_its_forecast"),
            "encoder": Needs("other-encoder", ROUTER),
            "aggregation": Needs("special", {"model.metadata": "task"} | ENCODER),
            "routers": Needs(2, ROUTER),
            "words": Needs(4, ROUTER),
            **{
                f"templates.{level}": Needs("Hello.", {"model.metadata": level} | ENCODER)
                for level in ("dataset", "task", "sample")
            },
        },
    ),
    "tide": (
        {"kind": "tide", "hidden": 8, "temporal_hidden": 4, "projection_hidden": 4},
        {
            "hidden": 4,
            "encoder_layers": 1,
            "decoder_layers": 1,
            "decoder_output": 2,
            "temporal_hidden": 2,
            "temporal_width": 2,
            "projection_hidden": 2,
            "layer_norm": False,
            "revin": False,
            "calendar": "hour",
        },
    ),
    "lemole": (
        {"kind": "lemole", "prompts": []},
        {
            "domain": "frequency",
            "experts": 2,
            "lookbacks": [5],
            "kernel": 1,
            "prompts": ShownBy("models/test_forecasters.py::test_what_a_model_reads_changes_its_forecast"),
            "revin": False,
            "encoder": Needs("other-encoder", {"model.prompts": "static"} | ENCODER),
            **{
                f"{section}.{kind}": Needs(value, {"model.prompts": kind} | ENCODER)
                for section, value in (("templates", "Hello."), ("words", 20))
                for kind in ("static", "dynamic")
            },
        },
    ),
}

# The flags that are no dataset keys: the words that follow each, or the test that shows it.
VERBOSE = ShownBy("cli/test_commands.py::test_verbose_reaches_the_session")
ADAPTED = ShownBy("api/test_adapt.py::test_the_command_prints_before_after_and_baselines_without_ray")
DOWNLOADED = ShownBy("api/test_download.py::test_files_land_checked_and_are_fetched_once")
OTHER_TASKS = {
    "--output": ["out/other.csv"],
    "--model": ["impute"],
    "--dataset": ["unknown"],
    "--distributed": DISTRIBUTED,
}
PLANNING = {
    "--mean": [],
    "--cumulative": [],
    "--samples": ["3"],
    "--floor": ["0.5"],
    "--cap": ["0"],
    "--whole-numbers": [],
    "--seed": ShownBy("planning/test_paths.py::test_paths_are_seeded_and_do_not_depend_on_other_series"),
    "--hierarchy": ShownBy("planning/test_hierarchy.py::test_nested_keys_add_up_for_each_target"),
    "--reconcile": ShownBy("planning/test_hierarchy.py::test_it_gives_what_the_dense_formulas_give"),
    "--together": ShownBy(
        "planning/test_borrowing.py::test_an_item_takes_the_lift_and_the_level_of_its_kind"
    ),
    "--explain": ShownBy(
        "planning/test_covariates.py::test_each_covariate_has_its_effect_and_an_idle_one_is_named"
    ),
}
FLAGS = {
    "export": {
        "--output": ShownBy(
            "api/test_export.py::test_the_manuals_program_forecasts_as_tsloom_does_without_torch"
        ),
        "--series": ShownBy(
            "api/test_export.py::test_what_cannot_be_exported_is_refused_and_nothing_is_written"
        ),
    },
    "evaluate": {
        "--dataset": ["none"],
        "--json": [],
        "--per-series": ["out/a.csv"],
        "--distributed": DISTRIBUTED,
    },
    "predict": {
        "--output": ["out/other.csv"],
        "--dataset": ["none"],
        "--future": ["other.csv"],
        "--quantiles": ["0.1"],
        "--plot": [],
        "--distributed": DISTRIBUTED,
    },
    "forecast": {
        **PLANNING,
        "--output": ["out/other.csv"],
        "--model": ["naive"],
        "--quantiles": ["0.3"],
        "--future": ["other.csv"],
        "--dataset": ["none"],
        "--distributed": DISTRIBUTED,
    },
    "ensemble": {"--output": ["out2"], "--model": ["base"], "--time-limit": ["0"]},
    "backtest": {
        **PLANNING,
        "--quantiles": ["0.3"],
        "--report": ["out/report.html"],
        "--windows": ["2"],
        "--model": ["naive"],
        "--output": ["out/other.csv"],
        "--mase-season": ["5"],
        "--dataset": ["none"],
        "--json": [],
    },
    "detect": OTHER_TASKS,
    "impute": OTHER_TASKS | {"--quantiles": ["0.1"]},
    "embed": {
        "--output": ["out/other.csv"],
        "--model": ["forecast"],
        "--window": ["50"],
        "--stride": ["20"],
    },
    "leaderboard": {"--data": ["other.csv"], "--json": []},
    "inspect": {"--json": [], "--export": ["out/a.csv"]},
    "adapt": {
        "--output": ADAPTED,
        "--steps": ADAPTED,
        "--time-limit": ADAPTED,
        "--refit": ShownBy("api/test_adapt.py::test_a_refit_learns_what_only_the_newest_rows_show"),
        "--tune": ShownBy("api/test_sweep.py::test_tune_is_a_sweep_that_says_when_nothing_beats_the_start"),
        "--method": ShownBy("api/test_adapt.py::test_mistakes"),
        "--verbose": VERBOSE,
    },
    "train": {
        "--dry-run": ShownBy("test_dry_run.py::test_the_estimate_is_what_a_step_holds"),
        "--verbose": VERBOSE,
    },
    "sweep": {"--verbose": VERBOSE},
    "quickstart": {
        "--output": ShownBy("cli/test_quickstart.py::test_ctrl_c_checkpoints_and_a_second_launch_finishes"),
        "--verbose": VERBOSE,
    },
    "download": {"--folder": DOWNLOADED, "--mirror": DOWNLOADED},
    "jobs": dict.fromkeys(
        ("--address", "--follow", "--json"),
        ShownBy("api/test_jobs.py::test_a_forecast_is_followed_from_the_shell"),
    ),
    "submit": {
        "--address": ShownBy(CLUSTER + "test_pretraining_then_adapting_its_registered_model"),
        "--no-wait": ShownBy(CLUSTER + "test_a_sweep_that_is_not_waited_for"),
    },
}
