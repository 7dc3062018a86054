// Half of a drop of radius 1/2 at the centre of a sphere of radius 1.
// gmsh -2 -order 5 drop.geo
Point(1) = {0, 0, 0, 0.3};
For k In {0:1}
  r = 0.5 * (k + 1);
  Point(2 + 3*k) = {0, -r, 0, 0.4*r};
  Point(3 + 3*k) = {r, 0, 0, 0.4*r};
  Point(4 + 3*k) = {0, r, 0, 0.4*r};
  Circle(1 + 2*k) = {2 + 3*k, 1, 3 + 3*k};
  Circle(2 + 2*k) = {3 + 3*k, 1, 4 + 3*k};
EndFor
Line(5) = {4, 2};
Line(6) = {7, 4};
Line(7) = {2, 5};
Curve Loop(1) = {1, 2, 5};
Curve Loop(2) = {3, 4, 6, -2, -1, 7};
Plane Surface(1) = {1};
Plane Surface(2) = {2};
Physical Surface("drop") = {1};
Physical Surface("fluid") = {2};
Physical Curve("wall") = {3, 4};
