"""Score the universal agent against ESA, MESA and tuned ESA on networks that it never saw."""

# Nodes, shape, hardware, harvest and radio. The network in row i is generated from the seed i.
TEST_NETWORKS = (
    (5, "line", "small", "bursty", "on-off"),
    (6, "geometric", "ample", "steady", "on-off"),
    (7, "tree", "medium", "shared", "levels"),
    (9, "grid", "small", "steady", "exclusive"),
    (10, "mesh", "medium", "bursty", "on-off"),
    (12, "line", "ample", "daily", "shannon"),
    (14, "geometric", "medium", "bursty", "sinr"),
    (16, "grid", "ample", "shared", "on-off"),
    (20, "geometric", "medium", "steady", "exclusive"),
    (21, "tree", "small", "daily", "on-off"),
    (25, "mesh", "ample", "bursty", "levels"),
    (30, "geometric", "small", "shared", "shannon"),
    (40, "tree", "ample", "bursty", "on-off"),
    (49, "grid", "medium", "daily", "on-off"),
    (60, "mesh", "small", "steady", "on-off"),
    (80, "geometric", "ample", "shared", "on-off"),
    (100, "grid", "small", "bursty", "on-off"),
    (127, "tree", "medium", "steady", "shannon"),
    (160, "geometric", "medium", "daily", "on-off"),
    (200, "geometric", "medium", "bursty", "on-off"),
)
