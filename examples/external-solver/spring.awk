# Stands in for a Fortran solver: it prints D exponents, and refuses springs that cannot be wound.
function fortran(value,    text) { text = sprintf("%.8E", value); sub("E", "D", text); return text }

{ deck[$1] = $2 }

END {
    ratio = deck["COIL"] / deck["WIRE"]
    if (ratio < 4) { print "the coil is too tight to wind" > "/dev/stderr"; exit 3 }
    wahl = (4 * ratio - 1) / (4 * ratio - 4) + 0.615 / ratio
    print "RATE   =", fortran(79300 * deck["WIRE"] / (8 * ratio ^ 3 * deck["TURNS"])) > "spring.out"
    print "STRESS =", fortran(wahl * 8 * deck["LOAD"] * ratio / (3.14159265 * deck["WIRE"] ^ 2)) > "spring.out"
}
