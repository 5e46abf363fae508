# The example of Jaschke, Cao and Kariwala (2017), from matrices. The cost is (u - d)^2, and
# there are four candidate measurements.
format: 1
method: exact-local
measurements: [y1, y2, y3, y4]
inputs: [u]
disturbances: [d]
subset: 2                      # the best two, by average loss
matrices:                      # or the name of a .mat or .npz file
  Gy: [[0.1], [20], [10], [1]]
  Gyd: [[-0.1], [0], [-5], [0]]
  Juu: [[2]]
  Jud: [[-2]]
  Wd: [1]
  Wn: [1, 1, 1, 1]
