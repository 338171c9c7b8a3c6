{ print "stress = " 100 + $1 }
