// Mesh with: gmsh -2 -format msh41 subduction-zone.geo
// The coordinates are in km, and y is minus the depth.

// The top of the slab dips by 1 in 2. It is split where a region or a condition changes.
Point(1) = {0, 0, 0};
Point(2) = {30, -15, 0};
Point(3) = {80, -40, 0};
Point(4) = {140, -70, 0};
Point(5) = {160, -80, 0};
Point(6) = {165, -82.5, 0};
Point(7) = {240, -120, 0};
Point(8) = {400, -200, 0};
For i In {1:7}
  Line(i) = {i, i + 1};
EndFor
Point(9) = {0, -200, 0};

// Mantle enters on the right above a depth of 139 km in case 1. In case 2 the paper holds T down
// to 154 km, but our flow enters down to 158 km, so we hold it a little deeper.
Point(10) = {400, -159, 0};
Point(16) = {400, -139, 0};
Point(11) = {400, -40, 0};
Point(12) = {400, -15, 0};
Point(13) = {400, 0, 0};
Point(14) = {140, -40, 0};
Point(15) = {240, -40, 0};
Line(8) = {8, 9};    Line(9) = {9, 1};    Line(10) = {8, 10};  Line(21) = {10, 16};
Line(11) = {16, 11}; Line(12) = {11, 12}; Line(13) = {12, 13}; Line(14) = {13, 1};
Line(15) = {2, 12};  Line(16) = {3, 14};  Line(17) = {14, 15}; Line(18) = {15, 11};
Line(19) = {4, 14};  Line(20) = {7, 15};

Curve Loop(1) = {1:9};
Curve Loop(2) = {1, 15, 13, 14};
Curve Loop(3) = {2, 16, 17, 18, 12, -15};
Curve Loop(4) = {3, 19, -16};
Curve Loop(5) = {4, 5, 6, 20, -17, -19};
Curve Loop(6) = {7, 10, 21, 11, -18, -20};
For i In {1:6}
  Plane Surface(i) = {i};
EndFor

// The cells are small along the slab, and smallest where it starts to drag the wedge.
Mesh.MeshSizeExtendFromBoundary = 0;
Field[1] = MathEval;
Field[1].F = "min(min(1.2 + 0.3*sqrt((x - 162.5)^2 + (y + 81.25)^2), 6 + 0.4*abs(x/2 + y)), 25)";
Background Field = 1;

Physical Surface("slab") = {1};
Physical Surface("upper_crust") = {2};
Physical Surface("lower_crust") = {3};
Physical Surface("wedge") = {4, 6};
Physical Surface("under_arc") = {5};
Physical Curve("surface") = {14};
Physical Curve("trench") = {9};
Physical Curve("bottom") = {8};
Physical Curve("outflow") = {10};
Physical Curve("between") = {21};
Physical Curve("inflow") = {11};
Physical Curve("backarc") = {12, 13};
Physical Curve("slab_top") = {3, 7};
Physical Curve("slab_under_arc") = {4, 5, 6};
