import math
import traceback
from pathlib import Path

import pytest

from scrtdd_py._config import Profile, load_settings
from scrtdd_py._errors import InputError


def test_a_real_seiscomp_configuration(shared, caplog):
    folder = shared / "data/seiscomp"
    settings = load_settings([folder / "global.cfg", folder / "scrtdd.cfg"])
    profile = settings.profile("calaveras")
    assert (settings.agency_id, settings.active_profiles) == ("TEST", ("calaveras",))
    assert settings.profile_names == ("calaveras", "defaults")
    assert (profile.solver.weighting, profile.solver.damping) == ("classic", (0.3, 0.3))
    assert profile.catalog.phase_file == folder / "reloc-catalog/reloc-phase.csv"
    model = settings.homogeneous(profile.table_model)
    assert tuple(model.model_dump().values()) == (5.0, 2.9, (37.3, -121.7), 200, -2, 40)
    assert not caplog.text


def test_sources_are_read_in_order(tmp_path, monkeypatch):
    monkeypatch.setenv("SEISCOMP_ROOT", str(tmp_path))
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.delenv("SEISCOMP_LOCAL_CONFIG")
    names = [f"{a}/{b}.cfg" for a in ("etc/defaults", "etc", ".seiscomp") for b in ("global", "scrtdd")]
    names += ["z.cfg", "a.cfg"]
    for name in names:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"activeProfiles = ${{activeProfiles}}, {name}\nauthor = file")
    settings = load_settings([tmp_path / "z.cfg", tmp_path / "a.cfg"], {"author": "flag"})
    assert (settings.active_profiles, settings.author) == (tuple(names), "flag")
    assert settings.performance.cache_directory == tmp_path / "var/lib/rtdd"


def test_no_seiscomp_and_no_home(monkeypatch):
    def no_home():
        raise RuntimeError("Could not determine home directory.")

    monkeypatch.delenv("SEISCOMP_ROOT")
    monkeypatch.delenv("SEISCOMP_LOCAL_CONFIG")
    monkeypatch.setattr(Path, "home", no_home)
    assert load_settings().profile(None) == Profile()


def test_overrides_as_text_or_values(load):
    settings = load(
        "profile.a.solver.algoIterations = 3\nprofile.b.methodID = B",
        {
            "profile.b.solver.algoIterations": 5,
            "solver.algoIterations": "4",
            "P-Phases": "Pg, P",
            "solver.downWeightingByResidual": [6, 3],
            "PSTableOnly": False,
        },
    )
    assert [settings.profile(name).solver.iterations for name in ("a", "b", None)] == [4, 5, 4]
    profile = settings.profile("a")
    assert (profile.p_phases, profile.solver.residual_cutoff) == (("Pg", "P"), (6, 3))
    assert profile.ps_table_only is False


def test_paths_from_the_working_directory_then_beside_the_file(load, tmp_path, monkeypatch):
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    monkeypatch.setenv("SEISCOMP_ROOT", str(tmp_path))
    for name in ("v.csv", "e.csv", "work/e.csv"):
        (tmp_path / name).touch()
    settings = load("""profile.a {
        tableType = Layered
        tableModel = v.csv
        catalog.eventFile = e.csv
        catalog.phaFile = @DATADIR@/p.csv
    }
    profile.b.tableModel = v.csv""")
    profile = settings.profile("a")
    assert (profile.table_type, profile.table_model) == ("layered", str(tmp_path / "v.csv"))
    assert (profile.catalog.event_file, profile.catalog.phase_file) == (
        Path("e.csv"),
        tmp_path / "share/p.csv",
    )
    assert settings.profile("b").table_model == "v.csv"


@pytest.mark.parametrize(
    ("key", "meant"),
    [
        ("profile.a.solver.dampingFacter", "profile.a.solver.dampingFactor"),
        ("profile.a.dampingFactor", "profile.a.solver.dampingFactor"),
        ("profile.a.solver.tableType", "profile.a.tableType"),
        ("profile.a.tabletype", "profile.a.tableType"),
        ("profile.a.minNumPhases", "profile.a.doubleDifferenceSystem.eventFiltering.minNumPhases"),
        ("profile.solver.weighting", "profile.NAME.solver.weighting"),
        ("PROFILE.a.TABLETYPE", "profile.a.tableType"),
        ("TTT.Homogeneous.m.radius", "ttt.homogeneous.m.radius"),
        ("profiles.a.tableType", "profile.a.tableType"),
        ("ttt.homogeneous.m.p-velocity", "ttt.homogeneous.m.P-velocity"),
        ("ttt.homogeneous.m.vs", "ttt.homogeneous.m.S-velocity"),
    ],
)
def test_misspelt_key_in_a_file(load, key, meant):
    with pytest.raises(InputError, match=rf"my.cfg, line 2: {key} .* {meant}$"):
        load(f"\n{key} = 1")


@pytest.mark.parametrize(
    ("key", "meant"),
    [
        ("solver.weigthing", "solver.weighting"),
        ("dampingFactor", "solver.dampingFactor"),
        ("agencyId", "agencyID"),
        ("solver.type", "solver.solverType"),
    ],
)
def test_misspelt_override(key, meant):
    with pytest.raises(InputError, match=rf"^{key} is not a key.* {meant}$"):
        load_settings(overrides={key: "1"})


def test_other_programs_keys_pass_quietly(load, caplog):
    text = 'map.format = "open\npicker.x = ${nothing}\nttt.homogeneous.tables = m\nplugins = a'
    assert load(text, {"core.plugins": "dbmysql", "logging.level": "3"}).profile_names == ()
    assert not caplog.text


@pytest.mark.parametrize(
    ("text", "overrides", "warning"),
    [
        ("", {"colour.scheme": "red"}, "colour.scheme is not a key"),
        ("activeProfile = a", {}, "The nearest one is activeProfiles"),
        ("solver.weighting = classic", {}, "Write profile.NAME.solver.weighting"),
        ("profile.a.catalog.P-Phases = P", {}, "older rtDD, and is not used. Set P-Phases instead"),
        (
            "profile.a.crossCorrelation.snr.minSnr = 2",
            {},
            "line 2: profile.a.crossCorrelation.snr.minSnr is a key",
        ),
        ("profile.a.solver.dampingFactor = 1", {"solver.weighting": "adaptive"}, "not used with adaptive"),
    ],
)
def test_a_key_that_is_not_used_is_reported(load, caplog, text, overrides, warning):
    load(f"profile.a.methodID = A\n{text}", overrides).profile("a")
    assert warning in caplog.text


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("solver.algoIterations", "2.5", "a whole number"),
        ("solver.algoIterations", "0", "greater than or equal to 1"),
        ("solver.xcorrWeightScaler", "1,5", "decimals with a point"),
        ("solver.xcorrWeightScaler", "nan", "finite"),
        ("solver.dampingFactor", "0,3", "Write 0.3 for one number"),
        ("solver.dampingFactor", "1,05", "Write 1.05 for one number"),
        ("solver.dampingFactor", "1, 2, 3", "or two"),
        ("solver.dampingFactor", "-1", "greater than or equal to 0"),
        ("solver.downWeightingByResidual", "10 5", "commas between"),
        ("solver.solverType", "SVD", "LSMR, LSQR or CG"),
        ("PSTableOnly", "maybe", "true or false"),
        ("P-Phases", "P Pg", "commas between"),
        ("pickUncertaintyClasses", "0, 0,05, 0,1", "rising"),
        ("region", "95, 10, 30", "latitude 95"),
        ("region", "1, 2, 3, 4", "RECTANGULAR"),
        ("methodID", '"open', "never closed"),
        ("tableModel", "${nothing}/v.csv", "nothing is neither"),
        ("doubleDifferenceSystem.eventPairSelection.singleEvent.maxNeighbourDistance", "5 km", "no unit"),
        ("crossCorrelation.s-phase.minCCCoef", "70", "less than or equal to 1"),
        ("crossCorrelation.waveformFiltering.filterString", "BW(2,1,20)", "double quotes"),
    ],
)
def test_a_bad_value_stops_only_its_own_profile(load, key, value, cause):
    settings = load(f"profile.good.methodID = G\nprofile.a.{key} = {value}")
    assert settings.profile("good").method_id == "G"
    with pytest.raises(InputError, match=rf"my.cfg, line 2: profile.a.{key}\b.*{cause}"):
        settings.profile("a")


@pytest.mark.parametrize(
    ("line", "cause"),
    [("S-Phases = S, P", "P is in both"), ("crossCorrelation.p-phase.winEnd = -1", "later than winStart")],
)
def test_keys_at_odds(load, line, cause):
    with pytest.raises(InputError, match=f"line 1: profile.a.*{cause}"):
        load(f"profile.a.{line}").profile("a")


def test_unknown_names_list_the_known(load):
    settings = load("profile.a.methodID = A\nprofile.v1.2.tableType = layered\nttt.homogeneous.m.radius = 1")
    with pytest.raises(InputError, match=r"no profile 'c'.*: a, v1\.2"):
        settings.profile("c")
    with pytest.raises(InputError, match=r"no homogeneous model 'c'.*: m"):
        settings.homogeneous("c")


def test_a_homogeneous_model_needs_only_its_velocities(load):
    model = load("ttt.homogeneous.m {\nP-velocity = 6\nS-velocity = 3.5\n}").homogeneous("m")
    assert tuple(model.model_dump().values()) == (6, 3.5, None, math.inf, -math.inf, math.inf)


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ("", "ttt.homogeneous.m.S-velocity is not set"),
        ("S-velocity = 3500", "line 3: .*km/s"),
        ("S-velocity = 7", "below P-velocity"),
        ("S-velocity = 3\norigin = 46", "line 4: .*two numbers"),
        ("S-velocity = 3\nradius = 5", "line 4: .*needs an origin"),
    ],
)
def test_bad_homogeneous_model(load, lines, cause):
    with pytest.raises(InputError, match=cause):
        load(f"ttt.homogeneous.m {{\nP-velocity = 6\n{lines}\n}}").homogeneous("m")


@pytest.mark.parametrize(
    "line",
    [
        "database = mysql://me:hunter2,x@host/db",
        "database = mysql://me:$hunter2@host/db",
        'database = "mysql://me:hunter2@host/db',
        "database mysql://me:hunter2@host/db",
        "database:mysql://me:hunter2@host/db?a=b",
    ],
)
def test_no_password_in_an_error(load, line):
    with pytest.raises(InputError, match="line 1") as caught:
        load(line)
    assert "hunter2" not in "".join(traceback.format_exception(caught.value))


def test_no_password_in_a_repr(load):
    settings = load("database = mysql://me:hunter2@host/db")
    assert settings.database == "mysql://me:hunter2@host/db"
    assert "hunter2" not in f"{settings} {settings!r}"
