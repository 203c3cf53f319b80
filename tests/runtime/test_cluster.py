"""Runs on a real cluster of worker processes, on the loopback address."""

import os
import shutil
import socket
import time

import numpy as np
import pytest
import xarray
from typer.testing import CliRunner

import flowgraph
from flowgraph.cli.commands import app
from flowgraph.data.results.disk_tables import is_on_disk
from flowgraph.runtime.common import cluster_connection as connecting
from flowgraph.runtime.execute import cluster_dispatch
from flowgraph.runtime.experiment import Design
from flowgraph.runtime.setup.options import RunOptions, cluster_of

distributed = pytest.importorskip("distributed")

MODEL = """
    time 2000 to 2005 step year
    param survival ~ beta(20, 20)
    param limit = 1000
    noise luck ~ lognormal(0, 0.5) each year
    input rain from "rain.csv"
    choice births
        steady = 50 * rain
        lucky = 50 * rain * luck
    delay young for 1.5 [year]
    flow born: -> young  amount births
    flow grown: young ->  surviving survival
    output luck
    output adults = total(arrived(grown)) by brood year
    check luck < limit "Too lucky"
"""
SLOW = "time 0 to {} step 1\nnoise x ~ normal(0, 1)\noutput y = total(x)"


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            local_directory=str(tmp_path_factory.mktemp("workers")),
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def path(bench):
    bench.write("m/rain.csv", "year,rain\n" + "".join(f"{2000 + n},{n + 1}\n" for n in range(6)))
    return bench.write("m/model.flow", MODEL)


def assert_same(results, expected):
    for name in expected:
        xarray.testing.assert_identical(results[name], expected[name])
    assert results.ledger.equals(expected.ledger)
    assert (repr(results), results.record) == (repr(expected), expected.record)


def eventually(condition):
    for _ in range(1200):
        if condition():
            return True
        time.sleep(0.05)
    return False


def tasks_done(client):
    return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


def refusal(call, *arguments, **options):
    with pytest.raises(flowgraph.FlowgraphError) as caught:
        call(*arguments, **options)
    (diagnostic,) = caught.value.diagnostics
    return diagnostic


def test_results_are_the_same_whatever_the_chunks(client, path, monkeypatch):
    model = flowgraph.load(path)
    expected = model.run(replicates=381)
    for chunks, tasks in ((0.5, 2), (2, 6), (100, 12)):
        monkeypatch.setattr(cluster_dispatch, "CHUNKS_A_THREAD", chunks)
        before = tasks_done(client)
        assert_same(model.run(replicates=381, cluster=client), expected)
        assert tasks_done(client) - before > tasks
    monkeypatch.setenv("FLOWGRAPH_MEMORY", "1KB")
    streamed = model.run(replicates=381, cluster=client.scheduler.address)
    assert is_on_disk(streamed["luck"].data)
    assert_same(streamed, expected)
    assert client.status == "running"


def test_workers_need_no_files_and_load_a_model_once(client, path):
    def loads():
        from flowgraph.runtime.execute.cluster_worker import _unpacked

        return _unpacked.cache_info().misses

    runner, numbers = flowgraph.load(path)._runner, RunOptions(200).replicate_numbers(True)
    expected = runner.run(RunOptions(200)).arrays["adults"].values
    experiment, before = (
        runner.experiment(RunOptions(cluster=cluster_of(client))),
        client.run(loads),
    )
    shutil.rmtree(path.parent)
    for _ in range(2):
        values = experiment.run(Design(numbers)).arrays["adults"].values
        assert values.tobytes() == expected.tobytes()
    assert max(count - before[worker] for worker, count in client.run(loads).items()) == 1


def test_the_deepest_expression_can_be_sent(client, bench):
    text = "time 0 to 1 step 1\noutput y = " + "abs(" * 110 + "time - 3" + ")" * 110
    assert list(bench.run(text, cluster=client)["y"][:, 0]) == [3, 2]


def test_a_failing_replicate_gives_the_same_message(client, path):
    model, options = flowgraph.load(path), {"replicates": 400, "set": {"limit": 3.5}}
    expected = refusal(model.run, **options)
    assert "in replicate" in expected.message
    assert str(refusal(model.run, **options, cluster=client)) == str(expected)


@pytest.mark.parametrize(
    "words", ["run", "compare --across births", "sensitivity rain survival --method morris"]
)
def test_commands_print_the_same(client, path, words):
    command, *rest = words.split()
    arguments, before = [command, str(path), *rest, "--replicates", "16"], tasks_done(client)
    alone, shared = (
        CliRunner().invoke(app, arguments + more, catch_exceptions=False)
        for more in ([], ["--cluster", client.scheduler.address])
    )
    assert (shared.exit_code, shared.stdout) == (0, alone.stdout)
    assert tasks_done(client) > before


def test_analyses_in_python_take_a_client(client, path):
    for analyse, options in (
        (flowgraph.compare, {"across": "births"}),
        (flowgraph.sensitivity, {"vary": "rain"}),
    ):
        model, before = flowgraph.load(path), tasks_done(client)
        shared = analyse(model, **options, replicates=16, cluster=client)
        assert tasks_done(client) > before
        assert str(shared) == str(analyse(model, **options, replicates=16))


def test_a_filter_and_a_hindcast_are_the_same_on_a_cluster(client, bench, monkeypatch):
    monkeypatch.setattr("flowgraph.analysis.batches._BRIEF", 0)
    rows = "".join(f"    | {2001 + at} | {at % 3} |\n" for at in range(7))
    model = bench.load(
        "time 2001 to 2007 step year\nparam usual ~ normal(0, 2)\n"
        "noise luck ~ normal(usual, 1) each year\n"
        f"observe luck  error normal(1)\n    | year | luck |\n{rows}"
    )
    for analyse in (
        lambda **more: flowgraph.fit(model, "usual", particles=32, steps=20, **more),
        lambda **more: flowgraph.compare(model, hindcast="rolling", years="2005-2007", **more),
    ):
        before = tasks_done(client)
        assert str(analyse(cluster=client)) == str(analyse())
        assert tasks_done(client) > before


def test_a_long_run_is_shared_at_once_and_ctrl_c_stops_its_tasks(client, bench):
    def running():
        return sum(client.run(lambda dask_worker: len(dask_worker.state.executing)).values())

    def once_both_work(done):
        if running() == 2:
            raise KeyboardInterrupt
        assert time.monotonic() < deadline, "One worker has been given all the chunks."

    options = RunOptions(replicates=1_000_000, cluster=cluster_of(client))
    # Other models are still on the cluster, as they are in an analysis of several structures.
    others = [bench.load(SLOW.format(3))._runner.experiment(options) for _ in range(5)]
    for other in others:
        other.run(Design(np.arange(1, 3)))
    deadline = time.monotonic() + 30  # One chunk would take minutes.
    with pytest.raises(KeyboardInterrupt):
        bench.load(SLOW.format(1_000_000))._runner.run(options, once_both_work)
    assert eventually(lambda: running() == 0)
    assert not [key for key in client.cluster.scheduler.tasks if "chunk" in str(key)]


def test_a_worker_of_another_version_is_refused(client, path):
    def claim(version):
        from flowgraph import version as module

        module.__version__ = version

    model, ours, workers = flowgraph.load(path), flowgraph.__version__, list(client.nthreads())
    connected = RunOptions(cluster=cluster_of(client))
    connected.cluster.client(1)
    try:
        client.run(claim, "0.0.1", workers=workers[:1])
        error = refusal(model.run, cluster=client)
        assert error.code == "cluster-version"
        assert f"{workers[0]} has flowgraph 0.0.1" in error.message
        client.run(claim, "0.0.1")  # As if they had joined after the run began
        assert refusal(model._runner.run, connected).code == "cluster-version"
    finally:
        client.run(claim, ours)


@pytest.mark.parametrize("victims", [1, 2], ids=["one", "all, and every copy of the model"])
def test_nothing_is_lost_when_workers_are_killed(client, bench, victims):
    runner, seen, killed = bench.load(SLOW.format(20_000))._runner, [], []
    client.wait_for_workers(2, timeout=60)
    processes = list(client.run(os.getpid).values())

    def kill_once_begun(done):
        seen.append(done)
        if done > 0 and not killed:
            killed.extend(processes[:victims])
            for process in killed:
                os.kill(process, 9)

    shared = runner.run(RunOptions(replicates=1000, cluster=cluster_of(client)), kill_once_begun)
    alone = runner.run(RunOptions(replicates=1000))
    assert shared.arrays["y"].values.tobytes() == alone.arrays["y"].values.tobytes()
    assert seen == sorted(seen)
    assert min(done for done in seen if done) < seen[-1] == 1
    assert not set(client.run(os.getpid, on_error="ignore").values()) & set(killed)


def test_an_address_where_nothing_listens(path, monkeypatch):
    monkeypatch.setattr(connecting, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{reserved.getsockname()[1]}"
        error = refusal(flowgraph.load(path).run, cluster=address)
    assert (error.code, address in error.message) == ("no-cluster", True)


def test_what_is_not_a_cluster_is_refused(path, monkeypatch):
    model = flowgraph.load(path)
    for given in ("", "locl", "127.0.0.1", "127.0.0.1:99999", 4, True):
        assert refusal(model.run, cluster=given).code == "bad-option"
    monkeypatch.setattr(connecting, "find_spec", lambda _: None)
    assert "`cluster` extra" in refusal(model.run, cluster="local").hint


@pytest.mark.parametrize("words", ["check", "report --out r.html"])
def test_other_commands_refuse_a_cluster(path, words):
    command, *rest = words.split()
    result = CliRunner().invoke(app, [command, str(path), *rest, "--cluster", "local"])
    assert f"`{command}` cannot use a cluster" in str(result.exception)
    assert "--cluster" not in CliRunner().invoke(app, [command, "--help"]).stdout
