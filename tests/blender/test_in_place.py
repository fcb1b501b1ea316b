import numpy as np
import pytest
import studio
from checkout import gg


@pytest.mark.parametrize("options", [{"in_place": True}, {"mask": "Mask"}])
def test_a_needle_in_place_stays_near_the_source(options):
    """With the ball's area, it would be over eight times as long as the ball is wide."""
    ball, needle = (studio.primitive("ico_sphere", subdivisions=2) for _ in range(2))
    needle.scale = 0.01, 0.01, 1
    upper = [vertex.index for vertex in ball.data.vertices if vertex.co.z > -0.6]
    ball.vertex_groups.new(name="Mask").add(upper, 1, "REPLACE")
    result = gg.morph_objects(ball, needle, quality="draft", keys=3, vision=False, **options)
    assert "so slender" in result["gauge_geodesic"]["notes"]
    last = studio.key_points(result.data.shape_keys.key_blocks[-1])
    assert 3 < np.ptp(last, axis=0).max() < 1.05 * 2.5 * np.linalg.norm(ball.dimensions)
