"""The services, started by hand."""

import contextlib
import os
import subprocess

from support.brokers import PlainClient, own_broker, packed
from support.commands import command, wait_for


class ByHand(contextlib.ExitStack):
    def __init__(self, broker, run="default"):
        super().__init__()
        self._variables = {"MSRLAB_BROKER": broker, "MSRLAB_RUN": run}

    def start(self, service, *arguments, **variables):
        return self.start_program(command(*arguments, program=f"msrlab-{service}"), **variables)

    def start_program(self, words, **variables):
        process = subprocess.Popen(
            words,
            env=os.environ | self._variables | variables,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        self.enter_context(process)
        self.callback(process.kill)
        return process


def output_of(process, status):
    output = process.communicate(timeout=120)[0]
    assert process.returncode == status, output
    assert "Traceback" not in output
    return output


def node_of(run, services, number):
    """Start one more process for a node of a run that has its own broker."""
    passwords = run.connection()["passwords"]
    return services.start(
        "node", "--node", number, "--password-file", f"{passwords}/node-{number}.password"
    )


@contextlib.contextmanager
def directed_node(**welcome):
    """Node 0, enrolled with f = 0, and a plain client that plays everyone else."""

    def say(topic, sender, kind, round, **fields):
        director.publish(
            f"msrlab/default/{topic}", packed("default", sender, kind, round, **fields)
        )

    with (
        own_broker() as port,
        PlainClient(port) as director,
        ByHand(f"mqtt://127.0.0.1:{port}") as services,
    ):
        director.subscribe("msrlab/default/report/0")
        services.start("node", "--node", 0)
        welcome["incarnation"] = wait_for(lambda: director.decoded("hello"))[0]["incarnation"]
        say("inbox/0", "coordinator", "welcome", -1, session=7, f=0, **welcome)
        wait_for(lambda: director.decoded("hello")[-1]["session"] == 7)
        yield director, say


def beside(run):
    return ByHand(run.connection()["broker"], run.connection()["run"])
