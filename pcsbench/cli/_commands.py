"""The subcommands, in the order in which `--help` lists them."""

from pcsbench.cli import _cubes, _design, _explore, _methods, _reconstruct, _schedules, _score, _status, _sweeps

COMMANDS = (
    _sweeps.run,
    _sweeps.merge,
    _sweeps.reproduce,
    _status.status,
    _cubes.query,
    _cubes.report,
    _explore.explore,
    _cubes.convert,
    _design.design,
    _schedules.schedule,
    _schedules.export,
    _score.score,
    _reconstruct.reconstruct,
    _methods.methods,
)
