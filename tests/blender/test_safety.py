import bpy
import pytest
import shapes
import studio

morph = bpy.ops.gauge_geodesic.morph


def spoil(kind):
    if kind == "line":
        return studio.add_object("Line", shapes.box(), scale=(1, 0, 0))
    if kind == "circle":
        return studio.primitive("circle")
    if kind == "empty":
        bpy.ops.object.empty_add()
        return bpy.context.object
    cube = studio.primitive("cube")
    cube.data.vertices[0].co.x = float("nan")
    return cube


@pytest.mark.parametrize(
    ("kind", "words"),
    [("line", "a line"), ("circle", "no faces"), ("empty", "no faces"), ("nan", "non-finite")],
)
def test_a_refusal_names_the_object_and_changes_nothing(pair, census, kind, words):
    bad = spoil(kind)
    studio.select(*pair)
    bpy.ops.object.mode_set(mode="EDIT")
    before = census()
    with pytest.raises(RuntimeError, match=f'"{bad.name}": .*{words}') as caught:
        morph(source="A", target=bad.name)
    assert "Traceback" not in str(caught.value)
    assert census() == before


def test_a_wrong_selection_name_or_range_is_explained(pair):
    for options, words in (
        ({"source": "A", "target": "Nobody"}, "no object of that name"),
        ({"source": "A", "target": "A"}, "both source and target"),
        ({"frame_start": 60}, "frame_end is 49"),
    ):
        with pytest.raises(RuntimeError, match=words):
            morph(**options)
    studio.select(pair[0])
    with pytest.raises(RuntimeError, match="Select two meshes"):
        morph()


@pytest.mark.parametrize("keep_topology", [False, True])
def test_an_exception_in_the_last_step_leaves_nothing(
    internals, pair, census, monkeypatch, keep_topology
):
    pair[0].data.materials.append(studio.plain_material("Red", (1, 0, 0, 1)))
    before = census()
    monkeypatch.setattr(internals("write.build"), "present", lambda obj: 1 / 0)
    with pytest.raises(RuntimeError, match="Morph failed .ZeroDivisionError"):
        morph(keep_topology=keep_topology)
    assert census() == before


def test_the_scene_is_untouched_until_the_last_step(internals, pair, census):
    before = census()
    job = internals("jobs.morph").morph_job(list(pair), None, {"quality": "draft"})
    steps = []
    job.run(lambda _: steps.append(census() == before))
    assert len(steps) > 10 and all(steps) and census() != before


@pytest.mark.parametrize("upset", ["delete", "load"])
def test_losing_an_input_during_the_run_leaves_nothing(addon, internals, pair, census, upset):
    job = internals("jobs.morph").morph_job(list(pair), None, {"quality": "draft"})
    bpy.data.objects.remove(pair[1]) if upset == "delete" else studio.empty_scene()
    before = census()
    with pytest.raises(addon.ShapeError, match="deleted during the run"):
        job.run()
    assert census() == before


def test_one_undo_removes_the_bake(pair, census):
    bpy.ops.ed.undo_push()
    before = census()[0]
    morph("EXEC_DEFAULT", True)
    assert census()[0] != before
    bpy.ops.ed.undo()
    assert census()[0] == before


def test_enabling_twice_is_clean(addon, pair):
    handlers = len(bpy.app.handlers.load_pre)
    for _ in range(2):
        bpy.ops.preferences.addon_disable(module=addon.__name__)
        assert not [name for name in dir(bpy.types) if name.startswith("GAUGE_GEODESIC")]
        bpy.ops.preferences.addon_enable(module=addon.__name__)
    assert len(bpy.app.handlers.load_pre) == handlers
    assert morph() == {"FINISHED"}


def test_every_operator_and_setting_has_a_tooltip(scene):
    for name in dir(bpy.ops.gauge_geodesic):
        assert getattr(bpy.ops.gauge_geodesic, name).get_rna_type().description, name
    for name in set(morph.get_rna_type().properties.keys()) - {"rna_type", "source", "target"}:
        assert scene.gauge_geodesic.bl_rna.properties[name].description, name
