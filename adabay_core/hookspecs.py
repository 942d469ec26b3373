"""The contract between the core and its plugins, and all that a plugin imports to meet it.

A plugin is a module, or any object, whose functions are marked with ``hookimpl``. It may leave out
arguments that it does not use. An endpoint needs the first two hooks, with the three conjugate hooks,
``estimate_effect``, or both. A model needs ``describe_joint_model`` and ``fit_joint_model``. Each works
on a whole block of trials: wherever a value may vary between trials, it is a number or an array with an entry
per trial. Hooks are called from several threads at once, and must not change their arguments.
"""

from .base.arrays import Array, add_up
from .base.checks import ARMS, MAX_SIZE, Range, by_arm
from .contract.compilation import kernel
from .contract.data_files import Column, Layout
from .contract.distributions import Counts, Gaussian, uniforms
from .contract.endpoint import Endpoint, Field, Information, Parameter, Scale, Schedule, Staircase
from .contract.estimates import Estimate, Regression
from .contract.hooks import REQUIRED_HOOKS as REQUIRED_HOOKS
from .contract.hooks import can_predict as can_predict
from .contract.hooks import check_data as check_data
from .contract.hooks import conjugate_update as conjugate_update
from .contract.hooks import describe_endpoint as describe_endpoint
from .contract.hooks import describe_information as describe_information
from .contract.hooks import describe_model as describe_model
from .contract.hooks import describe_patient_rows as describe_patient_rows
from .contract.hooks import describe_staircase as describe_staircase
from .contract.hooks import estimate_effect as estimate_effect
from .contract.hooks import finish_follow_up as finish_follow_up
from .contract.hooks import hookimpl
from .contract.hooks import marginal_likelihood as marginal_likelihood
from .contract.hooks import pool_nuisance as pool_nuisance
from .contract.hooks import predict_success as predict_success
from .contract.hooks import predictive_distribution as predictive_distribution
from .contract.hooks import read_options as read_options
from .contract.hooks import read_scenario as read_scenario
from .contract.hooks import scenario_with_effect as scenario_with_effect
from .contract.hooks import simulate_arm as simulate_arm
from .contract.hooks import simulate_arms as simulate_arms
from .contract.hooks import simulate_increment as simulate_increment
from .contract.hooks import study_likelihood as study_likelihood
from .contract.hooks import summarise_arm as summarise_arm
from .contract.hooks import tail_probability as tail_probability
from .contract.hooks import total_distribution as total_distribution
from .contract.hooks import typical_data as typical_data
from .contract.model_hooks import describe_joint_model as describe_joint_model
from .contract.model_hooks import describe_joint_prior as describe_joint_prior
from .contract.model_hooks import fit_joint_model as fit_joint_model
from .contract.model_hooks import read_model_options as read_model_options
from .contract.model_priors import NormalPrior, PositivePrior, read_normal, read_positive
from .contract.model_values import Draws, ModelData, ModelDescription, NormalMixture
from .contract.trials import Parameters, Prediction, Stage, State, Statistics, Step, Truth

__all__ = [
    "ARMS",
    "MAX_SIZE",
    "Array",
    "Column",
    "Counts",
    "Draws",
    "Endpoint",
    "Estimate",
    "Field",
    "Gaussian",
    "Information",
    "Layout",
    "ModelData",
    "ModelDescription",
    "NormalMixture",
    "NormalPrior",
    "Parameter",
    "Parameters",
    "PositivePrior",
    "Prediction",
    "Range",
    "Regression",
    "Scale",
    "Schedule",
    "Stage",
    "Staircase",
    "State",
    "Statistics",
    "Step",
    "Truth",
    "add_up",
    "by_arm",
    "hookimpl",
    "kernel",
    "read_normal",
    "read_positive",
    "uniforms",
]
