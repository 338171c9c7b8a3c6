BEGIN {
  print "stress = " 100 + 900 * a
  if (a > 0.2) print "ERROR: the mesh is distorted"
}
