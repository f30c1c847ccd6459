"""``sknstate demo``: every analysis on simulated recordings, whose truth is known."""

import argparse
import shutil
import tempfile

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score
from sklearn.model_selection import GridSearchCV, LeaveOneGroupOut
from sklearn.pipeline import make_pipeline

from .. import datasets, plotting, study
from ..gtm import TrialSubgroups, subgroup_time_frequency
from ..imagery import CSPTransformer, GMMDimClassifier
from ..io import HardwareReader, find_recordings, find_trials
from ..markov import HMFA, GaussianHMM
from ..microstates import MicrostateKMeans
from ..pipelines import make_state_pipeline
from ..preprocessing import BandPower, DelayEmbedding
from ..silent_period import DaskalakisCSP, GarveyCSP, WPIVSegmenter
from ..states import StateStatistics
from ._report import Report, open_report

_STUDY_FOLDER = "simulated_study"


def run(args: argparse.Namespace) -> int:
    """Run the analyses, and return the exit status."""
    analyses = {
        "motor_imagery": ("Motor imagery (Zhang et al. 2013)", _motor_imagery),
        "ecog_states": ("States in ECoG (Omigbodun 2017)", _ecog_states),
        "embedded_eeg": ("Subgroups of EEG trials (Vellido et al. 2004)", _embedded_eeg),
        "silent_period": ("Cortical silent period (Olier et al. 2011)", _silent_period),
        "microstates": ("Microstates (Biasiucci et al. 2011)", _microstates),
        "study": ("A study of two groups, from a BIDS folder", _study),
    }
    with open_report(args, "sknstate on simulated recordings", analyses, others=[_STUDY_FOLDER]) as report:
        for name, (title, analyse) in analyses.items():
            print(title, flush=True)
            report.heading(title)
            report.table(name, analyse(report))
    print(f"Open {args.out / 'index.html'}")
    return 0


def _motor_imagery(report: Report) -> pd.DataFrame:
    pipe = make_pipeline(HardwareReader(tmin=0.5, tmax=3.5), CSPTransformer(), GMMDimClassifier())
    grid = {"hardwarereader__band": [(8, 30), (5, 40)], "gmmdimclassifier__n_components": [1, 2, 3]}
    with tempfile.TemporaryDirectory() as folder:
        files = datasets.write_motor_imagery(folder, desynchronisation=0.6, wrong_share=0.1, random_state=0)
        trials, y = find_trials(files, events={"T1": "left", "T2": "right"})
        search = GridSearchCV(pipe, grid, cv=LeaveOneGroupOut()).fit(trials, y, groups=trials["source"])
        features = search.best_estimator_[:-1].transform(trials)
    reader, spatial_filters, _ = search.best_estimator_

    report.text(
        "Three runs of imagined left and right hand, read from EDF. One trial in ten is wrong imagery."
    )
    patterns = plotting.plot_patterns(spatial_filters, reader.ch_names_)
    report.figure("patterns", patterns, "The common spatial patterns. The true sources lie under C3 and C4.")
    mixtures = plotting.plot_feature_mixtures(GMMDimClassifier(2).fit(features, y), features, y)
    report.figure("mixtures", mixtures, "The two best features, with a mixture of two Gaussians per class.")
    settings = pd.DataFrame(search.cv_results_["params"])
    return pd.DataFrame(
        {
            "band_hz": [f"{low} to {high}" for low, high in settings["hardwarereader__band"]],
            "n_components": settings["gmmdimclassifier__n_components"],
            "held_out_accuracy": search.cv_results_["mean_test_score"],
        }
    )


def _ecog_states(report: Report) -> pd.DataFrame:
    data = datasets.make_ecog(40, random_state=0)
    bin_rate = 20
    X = BandPower((76, 100), sfreq=data.sfreq, bin_width=1 / bin_rate, scale="db").fit_transform(data.X)
    train, test = X[:10], X[10:]
    models = {
        "HMFA": HMFA(random_state=0),
        "HMM, diagonal": GaussianHMM(covariance_type="diag", random_state=0),
        "HMM, full": GaussianHMM(covariance_type="full", random_state=0),
    }
    rows = []
    for name, model in models.items():
        agreement = adjusted_rand_score(data.states[10:].ravel(), model.fit(train).predict(test).ravel())
        rows.append(
            {"model": name, "held_out_log_likelihood": model.score(test), "adjusted_rand_index": agreement}
        )

    report.text("High-gamma power in 50 ms bins. Each model learns from 10 trials and is tested on 30.")
    states = plotting.plot_states(models["HMFA"].predict(X), bin_rate, y=data.y)
    report.figure("states", states, "The states that hidden-Markov factor analysis finds in each trial.")
    report.figure("transitions", plotting.plot_transitions(models["HMFA"]), "Its transition probabilities.")
    return pd.DataFrame(rows)


def _embedded_eeg(report: Report) -> pd.DataFrame:
    data = datasets.make_trial_dynamics(30, sfreq=125, random_state=0)
    model = TrialSubgroups(3, random_state=0).fit(DelayEmbedding(15).fit_transform(data.X))

    report.text(
        "Trials at one electrode answer a stimulus in one of three ways. No labels are used to group them."
    )
    regions = plotting.plot_macro_clusters(model.estimator_, model.macro_clusters_)
    report.figure(
        "macro_clusters", regions, "The regions of the map. Trials are grouped by their time in each."
    )
    power = subgroup_time_frequency(data.X, model.labels_, data.sfreq, tmin=data.tmin, baseline=(-0.4, -0.1))
    report.figure("time_frequency", plotting.plot_subgroup_time_frequency(power), "Each subgroup's rhythms.")
    kinds = pd.Series(np.take(data.kinds, data.y), name="true_kind")
    return pd.crosstab(kinds, model.labels_).add_prefix("subgroup_").rename_axis(columns=None).reset_index()


def _silent_period(report: Report) -> pd.DataFrame:
    data = datasets.make_tms_emg(random_state=0)
    wpiv = WPIVSegmenter(data.sfreq, data.tmin, random_state=0)
    models = [wpiv, DaskalakisCSP(data.sfreq, data.tmin), GarveyCSP(data.sfreq, data.tmin)]
    rows = [
        {
            "method": type(model.fit(data.X)).__name__,
            "status": model.status_,
            "offset_ms": 1e3 * model.offset_,
            "true_median_offset_ms": 1e3 * np.median(data.y),
        }
        for model in models
    ]
    report.text("EMG of a contracted muscle, which falls silent after each magnetic stimulus.")
    summary = plotting.plot_silent_period(wpiv, data.X)
    report.figure("silent_period", summary, "The trials, the model's index of variability, and its map.")
    report.figure("sweeps", plotting.plot_sweeps(wpiv, data.X), "Each trial with its own offset.")
    return pd.DataFrame(rows)


def _microstates(report: Report) -> pd.DataFrame:
    data = datasets.make_microstates(random_state=0)
    statistics = StateStatistics(MicrostateKMeans(4, random_state=0), data.sfreq).set_output(
        transform="pandas"
    )
    by_trial = statistics.fit_transform(data.X)
    model = statistics.estimator_

    report.text("Four scalp maps take turns, for 100 ms on average.")
    report.figure("maps", plotting.plot_microstate_maps(model, data.ch_names), "The maps that were found.")
    field_power = plotting.plot_field_power(data.X, model.predict(data.X), data.sfreq)
    report.figure("field_power", field_power, "One trial's global field power, coloured by map.")
    return by_trial.mean().rename_axis("statistic").reset_index(name="mean_over_trials")


def _study(report: Report) -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as folder:
        datasets.write_study(folder, random_state=1)
        recordings = find_recordings(folder)
        pipe = make_state_pipeline(4, random_state=0).fit(recordings)
        summary = study.summarize(pipe, recordings)
        spectra, maps = study.state_spectra(pipe, recordings), study.state_maps(pipe, recordings)
        shutil.copytree(
            folder, report.folder / _STUDY_FOLDER, dirs_exist_ok=True, copy_function=shutil.copyfile
        )
    comparison = study.compare(summary, "group", statistics=["coverage", "duration"], random_state=0)

    report.text(
        "Four rhythms take turns in 8 controls and 8 patients, whose visits to the 10 Hz one last 0.19 s "
        f"longer. The recordings are in the folder {_STUDY_FOLDER}, beside this page. For the full analysis, "
        f"run: sknstate states {_STUDY_FOLDER} --n-states 4 --compare group --out results"
    )
    report.figure("study_spectra", plotting.plot_state_spectra(spectra), "Each state's spectrum.")
    report.figure("study_maps", plotting.plot_state_maps(maps), "Its power against that of all states.")
    report.figure(
        "study_effects", plotting.plot_effects(comparison), "The differences, with corrected p-values."
    )
    return comparison
