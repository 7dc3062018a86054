// The square (-1, 1)² without its lower right quarter, in six triangles.
// gmsh -2 l-shape.geo
x[] = {0, 1, 1, 0, -1, -1, -1, 0};
y[] = {0, 0, 1, 1, 1, 0, -1, -1};
For k In {0:7}
  Point(k + 1) = {x[k], y[k], 0};
EndFor
For k In {2:8}
  Line(k) = {1, k};
EndFor
For k In {2:7}
  Line(k + 10) = {k, k + 1};
  Curve Loop(k) = {k, k + 10, -k - 1};
  Plane Surface(k) = {k};
EndFor
Transfinite Curve{:} = 2;
Transfinite Surface{:};
Physical Surface("body") = {2:7};
Physical Curve("rim") = {2, 8, 12:17};
