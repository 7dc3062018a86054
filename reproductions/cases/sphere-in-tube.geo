// Half of a sphere of radius 1 on the axis of a tube of radius 2.
// gmsh -2 -order 5 sphere-in-tube.geo
Point(1) = {0, 0, 0, 0.4};
Point(2) = {0, -1, 0, 0.4};
Point(3) = {1, 0, 0, 0.4};
Point(4) = {0, 1, 0, 0.4};
Point(5) = {0, 10, 0, 2};
Point(6) = {2, 10, 0, 2};
Point(7) = {2, 0, 0, 0.4};
Point(8) = {2, -10, 0, 2};
Point(9) = {0, -10, 0, 2};
Circle(1) = {2, 1, 3};
Circle(2) = {3, 1, 4};
Line(3) = {4, 5};
Line(4) = {5, 6};
Line(5) = {6, 7};
Line(6) = {7, 8};
Line(7) = {8, 9};
Line(8) = {9, 2};
Curve Loop(1) = {1:8};
Plane Surface(1) = {1};
Physical Surface("fluid") = {1};
Physical Curve("sphere") = {1, 2};
Physical Curve("tube") = {4:7};
