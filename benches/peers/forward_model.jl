# The forward model of the thesis's §4.1 in Julia, function for function the twin of forward_model.py.
#
# usage: julia forward_model.jl CELLS_PER_SIDE entries|triplets
# The second word chooses how the sparse matrix is filled. Nothing else depends on it.

using LinearAlgebra
using SparseArrays

const SIDE, RADIUS, HEIGHT = 500e3, 50e3, 250e3
const HOST_VISCOSITY, DISK_VISCOSITY, PENALTY = 1e21, 1e24, 1e25
const HOST_DENSITY, DENSITY_CONTRAST, GRAVITY, NEWTON = 3000.0, -300.0, 9.81, 6.67e-11

const CORNERS = ((-1.0, -1.0), (1.0, -1.0), (1.0, 1.0), (-1.0, 1.0))
const GAUSS = map(corner -> corner ./ sqrt(3), CORNERS)
const SHEAR = [2.0 0 0; 0 2 0; 0 0 1]
const BULK = [1.0 1 0; 1 1 0; 0 0 0]

const Nodes = Matrix{Float64}
const Cell = AbstractVector{Int}
const Compressed = SparseMatrixCSC{Float64,Int}

# ANCHOR: filling
"Adds to a matrix in compressed columns. A new entry moves all the entries that are stored after it."
add!(matrix::Compressed, row::Int, column::Int, value::Float64) = matrix[row, column] += value

"Appends to a list, which `sparse` sorts and sums once at the end."
add!(list::Vector{Tuple{Int,Int,Float64}}, row::Int, column::Int, value::Float64) =
    push!(list, (row, column, value))
# ANCHOR_END: filling

compressed(matrix::Compressed) = matrix
compressed(list::Vector{Tuple{Int,Int,Float64}}) = sparse(first.(list), getindex.(list, 2), last.(list))

function make_nodes(n::Int)
    nodes = zeros((n + 1)^2, 2)
    for j in 0:n, i in 0:n
        nodes[j*(n+1)+i+1, 1] = SIDE * i / n
        nodes[j*(n+1)+i+1, 2] = SIDE * j / n
    end
    return nodes
end

function make_cells(n::Int)
    cells = zeros(Int, n * n, 4)
    for j in 0:n-1, i in 1:n, (k, offset) in enumerate((0, 1, n + 2, n + 1))
        cells[j*n+i, k] = j * (n + 1) + i + offset
    end
    return cells
end

"Marks each velocity that is normal to a wall."
function free_slip(nodes::Nodes)
    fixed = zeros(Bool, length(nodes))
    for node in axes(nodes, 1), d in 1:2
        fixed[2*(node-1)+d] = nodes[node, d] < 1e-6 || nodes[node, d] > SIDE - 1e-6
    end
    return fixed
end

"The four bilinear functions at (r, s), their slopes in r and s, and the cell's Jacobian matrix."
function shape_functions(nodes::Nodes, cell::Cell, r::Float64, s::Float64)
    values, slopes, jacobian = zeros(4), zeros(2, 4), zeros(2, 2)
    for (k, (a, b)) in enumerate(CORNERS)
        values[k] = (1 + a * r) * (1 + b * s) / 4
        slopes[1, k] = a * (1 + b * s) / 4
        slopes[2, k] = b * (1 + a * r) / 4
        for i in 1:2, j in 1:2
            jacobian[i, j] += slopes[i, k] * nodes[cell[k], j]
        end
    end
    return values, slopes, jacobian
end

function strain_matrix(slopes::Matrix{Float64}, jacobian::Matrix{Float64})
    inverse, strain = inv(jacobian), zeros(3, 8)
    for k in 1:4
        along_x = inverse[1, 1] * slopes[1, k] + inverse[1, 2] * slopes[2, k]
        along_y = inverse[2, 1] * slopes[1, k] + inverse[2, 2] * slopes[2, k]
        strain[1, 2k-1] = strain[3, 2k] = along_x
        strain[2, 2k] = strain[3, 2k-1] = along_y
    end
    return strain
end

function is_in_disk(nodes::Nodes, cell::Cell)
    x = (nodes[cell[1], 1] + nodes[cell[3], 1]) / 2
    y = (nodes[cell[1], 2] + nodes[cell[3], 2]) / 2
    return x^2 + (y - HEIGHT)^2 < RADIUS^2
end

"The viscous term has 2 × 2 Gauss points, and the penalty has one."
function cell_system(nodes::Nodes, cell::Cell)
    inside = is_in_disk(nodes, cell)
    viscosity = inside ? DISK_VISCOSITY : HOST_VISCOSITY
    density = HOST_DENSITY + (inside ? DENSITY_CONTRAST : 0.0)
    matrix, load = zeros(8, 8), zeros(8)
    for (r, s) in GAUSS
        values, slopes, jacobian = shape_functions(nodes, cell, r, s)
        strain, weight = strain_matrix(slopes, jacobian), det(jacobian)
        matrix += strain' * (SHEAR * strain) * (viscosity * weight)
        for k in 1:4
            load[2k] -= values[k] * density * GRAVITY * weight
        end
    end
    _, slopes, jacobian = shape_functions(nodes, cell, 0.0, 0.0)
    strain = strain_matrix(slopes, jacobian)
    matrix += strain' * (BULK * strain) * (PENALTY * 4 * det(jacobian))
    return matrix, load
end

function assemble!(matrix::AbstractArray, nodes::Nodes, cells::Matrix{Int}, fixed::Vector{Bool})
    load = zeros(length(fixed))
    for cell in eachrow(cells)
        small_matrix, small_load = cell_system(nodes, cell)
        places = [2 * (node - 1) + d for node in cell for d in 1:2]
        for (a, row) in enumerate(places)
            for (b, column) in enumerate(places)
                if row == column || !(fixed[row] || fixed[column])
                    add!(matrix, row, column, small_matrix[a, b])
                end
            end
            if !fixed[row]
                load[row] += small_load[a]
            end
        end
    end
    return compressed(matrix), load
end

function rms_speed(nodes::Nodes, cells::Matrix{Int}, velocity::Vector{Float64})
    total = 0.0
    for cell in eachrow(cells), (r, s) in GAUSS
        values, _, jacobian = shape_functions(nodes, cell, r, s)
        u = v = 0.0
        for k in 1:4
            u += values[k] * velocity[2cell[k]-1]
            v += values[k] * velocity[2cell[k]]
        end
        total += (u^2 + v^2) * det(jacobian)
    end
    return sqrt(total) / SIDE
end

"The pull of the half disk and of its mirror image at the surface nodes, by equation 29."
function surface_gravity(nodes::Nodes, cells::Matrix{Int}, n::Int)
    pull = zeros(n + 1)
    for cell in eachrow(cells)
        is_in_disk(nodes, cell) || continue
        for (r, s) in GAUSS
            values, _, jacobian = shape_functions(nodes, cell, r, s)
            x, y = values' * nodes[cell, :]
            strength = 2 * NEWTON * DENSITY_CONTRAST * det(jacobian) * (SIDE - y)
            for i in 1:n+1, source in (x, -x)
                pull[i] += strength / ((nodes[i, 1] - source)^2 + (SIDE - y)^2)
            end
        end
    end
    return pull
end

"Does some work, and records its CPU time. C's `clock` counts microseconds on POSIX systems."
function timed(work::Function, times::Dict{String,Float64}, phase::String)
    start = @ccall clock()::Clong
    result = work()
    times[phase] = ((@ccall clock()::Clong) - start) / 1e6
    return result
end

function forward_model(n::Int, filling::String)
    times = Dict{String,Float64}()
    nodes = timed(() -> make_nodes(n), times, "mesh")
    cells = timed(() -> make_cells(n), times, "connectivity")
    fixed = timed(() -> free_slip(nodes), times, "boundary-conditions")
    start = filling == "entries" ? spzeros(length(fixed), length(fixed)) : Tuple{Int,Int,Float64}[]
    matrix, load = timed(() -> assemble!(start, nodes, cells, fixed), times, "assembly")
    velocity = timed(() -> matrix \ load, times, "solve")
    vrms = timed(() -> rms_speed(nodes, cells, velocity), times, "vrms")
    pull = timed(() -> surface_gravity(nodes, cells, n), times, "gravity")
    facts = Dict("seconds" => sum(values(times)), "answer" => vrms, "unknowns" => length(load), "pull" => pull[1])
    return merge(facts, times)
end

if length(ARGS) != 2 || !(ARGS[2] in ("entries", "triplets"))
    error("usage: julia forward_model.jl CELLS_PER_SIDE entries|triplets")
end
# An inversion runs the model thousands of times, so a small run first keeps the compiler out of the times.
forward_model(16, ARGS[2])
facts = forward_model(parse(Int, ARGS[1]), ARGS[2])
println("{", join(("\"$name\": $value" for (name, value) in facts), ", "), "}")
