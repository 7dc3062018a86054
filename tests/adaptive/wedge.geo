// The mantle wedge of van Keken et al. 2008, with no grading. Mesh with: gmsh -2 -format msh41 wedge.geo
Point(1) = {0, 0, 0}; Point(2) = {50, -50, 0}; Point(3) = {600, -600, 0}; Point(4) = {660, -600, 0};
Point(5) = {660, -50, 0}; Point(6) = {660, 0, 0}; Point(7) = {0, -600, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 5}; Line(5) = {5, 6};
Line(6) = {6, 1}; Line(7) = {1, 7}; Line(8) = {7, 3}; Line(9) = {2, 5};
Curve Loop(1) = {7, 8, -2, -1}; Plane Surface(1) = {1};
Curve Loop(2) = {2, 3, 4, -9}; Plane Surface(2) = {2};
Curve Loop(3) = {1, 9, 5, 6}; Plane Surface(3) = {3};
Mesh.MeshSizeMin = 80; Mesh.MeshSizeMax = 80;
Physical Surface("slab") = {1};
Physical Surface("wedge") = {2};
Physical Surface("lid") = {3};
Physical Curve("surface") = {6};
Physical Curve("trench") = {7};
Physical Curve("backarc") = {4, 5};
Physical Curve("bottom") = {8, 3};
