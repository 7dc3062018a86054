#!/usr/bin/env bash
# Writes the test meshes. Those in the repository are from Gmsh 4.8.4.
set -euo pipefail
cd "$(dirname "$0")"

mesh() { gmsh -v 1 plate.geo -o "$1.msh" "${@:2}"; }
both() {
    mesh "$1-2.2" -2 -format msh22 "${@:2}"
    mesh "$1-4.1" -2 -format msh41 "${@:2}"
}

both plain
both binary -bin
both mixed-orientation -setnumber clockwise 1
both extra-groups -setnumber extras 1
both parametric -save_parametric
both partitioned -part 3 -part_ghosts
both partitioned-binary -part 2 -bin
both second-order -order 2
mesh clockwise -2 -setnumber clockwise 2
mesh mixed-cells -2 -setnumber quads 1
mesh quadrilaterals -2 -setnumber quads 2
mesh third-order-mixed -2 -setnumber quads 1 -order 3
mesh sixth-order-mixed -2 -setnumber quads 1 -order 6 -bin
mesh tenth-order-incomplete -2 -setnumber quads 1 -order 10 -bin -string "Mesh.SecondOrderIncomplete=1;"
mesh curved -2 -order 2 -setnumber bulge 1
mesh version-4.0 -2 -format msh40
mesh version-1 -2 -format msh1
mesh no-surface -2 -setnumber surfaces 0
mesh solid -3 -setnumber solid 1 -clscale 3
mesh upright -2 -setnumber upright 1

shape() { gmsh -v 1 "$1.geo" -o "$2.msh" "${@:3}"; }
shape annulus annulus -2 -order 6 -bin
shape annulus annulus-quadrilaterals -2 -order 6 -bin -setnumber quads 1
shape periodic periodic-4.1 -2 -bin
shape periodic periodic-2.2 -2 -bin -format msh22 -order 2
shape periodic periodic-turned -2 -setnumber turned 1
shape rod rod -1 -order 2
shape rod rod-upright -1 -format msh22 -setnumber upright 1
shape corner corner -2 -bin
shape halves halves -2 -bin
for name in layers forgotten-surface overlapping-sides periodic-thin-layer; do
    shape "$name" "$name" -2
done
shape layers split -2 -part 2 -part_split
rm split_2.msh
