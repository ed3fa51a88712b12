"""Data that cannot be used is refused by its cause."""

from pathlib import Path

import numpy as np
import pytest
from console_files import bruker, by_point, pipe, processing_parameters, varian
from measured_data import CUBE, PAIRS, POINTS, STATES, edited, holding, with_list, zero_from

import pcsbench
from pcsbench.spectrum import read_data


def without(folder, name):
    (Path(folder) / name).unlink()
    return folder


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: edited(pipe(STATES), lambda raw: raw[:-1024]), "truncated"),
        (lambda: edited(pipe(STATES), lambda raw: raw[:100]), "truncated inside its header"),
        (lambda: edited(bruker(STATES) / "ser", lambda raw: raw[:-100]), "truncated"),
        (lambda: edited(bruker(STATES) / "ser", lambda raw: raw[:-2048]), "47 FIDs where 48 were acquired"),
        (lambda: edited(varian(STATES) / "fid", lambda raw: raw[:-2076]), "47 FIDs where 48 were acquired"),
        (lambda: edited(varian(STATES) / "fid", lambda raw: raw[::-1]), "header of a Varian fid"),
        (lambda: bruker(STATES, {"TD": 20}), "longer than it should be"),
        (lambda: bruker(0 * STATES), "only zeros"),
        (lambda: bruker(zero_from(STATES, 3)), "stopped after 1 of 24"),
        (lambda: pipe(STATES * np.nan), "NaN"),
        (lambda: bruker(STATES, FnTYPE=2), "no schedule that fits"),
        (lambda: with_list(bruker(STATES, FnTYPE=2), POINTS), "lists 18 FIDs, but ser holds 48"),
        (lambda: with_list(pipe(by_point(PAIRS)), PAIRS), "2 column"),
        (lambda: bruker(STATES, FnTYPE=3), "FnTYPE is 3"),
        (lambda: bruker(STATES, {"FnMODE": 1}), "magnitude.*cannot be used"),
        (lambda: bruker(STATES, {"FnMODE": 3}), "TPPI.*cannot be used"),
        (lambda: bruker(STATES, {"FnMODE": 0}), "does not record the quadrature"),
        (lambda: bruker(STATES, {"FnMODE": 0}, PULPROG="<cosyqf>"), r"cosyqf.*magnitude \(QF\)"),
        (lambda: processing_parameters(bruker(STATES, {"FnMODE": 0}), "proc2s", MC2=0), r"magnitude \(QF\)"),
        (lambda: processing_parameters(bruker(STATES, {"FnMODE": 0}), "proc2s", MC2=0, PH_mod=1), "does not record"),
        (lambda: bruker(STATES, AQ_mod=2), "not complex"),
        (lambda: bruker(STATES, DTYPA=1), "DTYPA is 1"),
        (lambda: bruker(STATES, TD=None), "TD is missing"),
        (lambda: bruker(STATES, DIGMOD=1, DECIM=24, GRPDLY=-1), "set GRPDLY"),
        (lambda: bruker(STATES, DIGMOD=1, GRPDLY=300), "too short"),
        (lambda: bruker(STATES, PARMODE=3), "4 dimensions"),
        (lambda: bruker(STATES, PARMODE=2), "acqu3s is missing"),
        (lambda: without(bruker(STATES), "acqus") / "ser", "has ser but no acqus"),
        (lambda: without(varian(STATES), "procpar"), "has fid but no procpar"),
        (lambda: bruker(STATES).parent, "such as bruker"),
        (lambda: varian(STATES, array="", ni=48), "magnitude.*cannot be used"),
        (lambda: varian(STATES, array="ncyc,phase"), "ncyc is arrayed"),
        (lambda: varian(STATES, f1coef="1 0 1"), "eight numbers"),
        (lambda: varian(STATES, traces=2), r"\(nf\)"),
        (lambda: varian(STATES, status=2), "already processed"),
        (lambda: varian(STATES, ni=16), "not two for each increment"),
        (lambda: pipe(STATES, FD2DPHASE=0), "magnitude.*cannot be used"),
        (lambda: pipe(STATES, FDF1FTFLAG=1), "already processed"),
        (lambda: pipe(STATES, FDF2QUADFLAG=1), "not complex"),
        (lambda: pipe(STATES, name="a.fid") and pipe(STATES).parent, "several NMRPipe sets"),
        (lambda: without(pipe(CUBE, planes=20, name="ft/%02d.fid").parent, "05.fid"), "plane 5 is not beside"),
        (lambda: holding("a.jdf", b"JEOL.NMR\xff\xfe" * 300), "JEOL"),
        (lambda: holding("a.zip", b"PK\x03\x04"), "unpack it"),
        (lambda: holding("a", bytes(range(256)) * 20), "not NMRPipe data"),
        (lambda: Path(), "no data here"),
        (lambda: Path("absent"), "no such file"),
    ],
)
def test_refusals_name_their_cause(make, message):
    with pytest.raises(pcsbench.PcsbenchError, match=message):
        read_data(make())
