{ print 900 * $2 > "mesh.txt" }
