// Mesh with: gmsh -2 -format msh41 subducting-slab.geo
// Each point has x, y = -depth, z and a cell size, in km.
Point(1) = {0, 0, 0, 5};
Point(2) = {50, -50, 0, 0.05};  // the tip of the wedge, where the velocity is singular
Point(3) = {130, -130, 0, 8};
Point(4) = {600, -600, 0, 40};
Point(5) = {660, -600, 0, 40};
Point(6) = {660, -422, 0, 50};  // where the inflow ends
Point(7) = {660, -50, 0, 40};
Point(8) = {660, 0, 0, 40};
Point(9) = {0, -600, 0, 70};
Point(10) = {130, -50, 0, 14};

Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 5};
Line(5) = {5, 6}; Line(6) = {6, 7}; Line(7) = {7, 8}; Line(8) = {8, 1};
Line(9) = {1, 9}; Line(10) = {9, 4}; Line(11) = {2, 10}; Line(12) = {10, 7};

Curve Loop(1) = {9, 10, -3, -2, -1}; Plane Surface(1) = {1};
Curve Loop(2) = {2, 3, 4, 5, 6, -12, -11}; Plane Surface(2) = {2};
Curve Loop(3) = {1, 11, 12, 7, 8}; Plane Surface(3) = {3};

Physical Surface("slab") = {1};
Physical Surface("wedge") = {2};
Physical Surface("lid") = {3};
Physical Curve("surface") = {8};
Physical Curve("trench") = {9};
Physical Curve("backarc") = {6, 7};
Physical Curve("outflow") = {4, 5, 10};
