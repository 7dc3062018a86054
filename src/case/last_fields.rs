//! The file `fields.bin`, from which another run can start.
//!
//! Its first line is `dgrepro fields 1`, which gives the version of the format. Arrays of doubles
//! follow, each after its length as a 64-bit integer, and a CRC-32 of all that ends the file. All
//! numbers are little-endian.
//!
//! | Arrays | Content |
//! | --- | --- |
//! | 1 | the order, the Gauss points per direction, any Weissenberg number, and the order of each cell if those differ |
//! | 2 to 4 | the [mesh](crate::Mesh::to_arrays) |
//! | 5 to 10 | the coefficients of T, C, the strain rate, σ₁₁, σ₁₂ and σ₂₂, each of which may be empty |
//! | then two for each material that has moved | the bytes of its name, and the coefficients of its level set |

use std::io;
use std::io::Write;
use std::path::Path;

use crate::case::outcome::Outcome;
use crate::case::quantity::Component;
use crate::case::signatures::LAST_FIELDS;
use crate::case::specification::Specification;
use crate::coefficient::variable::Variable;
use crate::coupled::start::Start;
use crate::error::{Result, ensure, input};
use crate::fe::field::Field;
use crate::fe::space::Space;
use crate::files;
use crate::mesh::Mesh;

const FIRST_LINE: &[u8] = b"dgrepro fields 1\n";

/// Returns the fields of an outcome that another run can use.
pub(super) fn of(outcome: &Outcome, specification: &Specification) -> Result<Start> {
    let motion = outcome.motion.as_ref();
    let non_newtonian =
        motion.filter(|motion| motion.fluid().viscosity.depends_on(Variable::StrainRate));
    let stress =
        outcome.solution().stress.filter(|_| motion.is_some()).map(|all| all.map(Field::clone));
    let moved = outcome.bodies.iter().filter(|bodies| bodies.are_carried());
    let moved = moved.flat_map(|bodies| bodies.list.iter());
    Ok(Start {
        level_sets: moved.map(|body| (body.name().into(), body.level_set().clone())).collect(),
        is_tested: false,
        temperature: outcome.component(Component::T).cloned(),
        composition: outcome.component(Component::C).cloned(),
        strain_rate: non_newtonian.map(|motion| motion.strain_rate()).transpose()?,
        stress: stress.zip(specification.equations.polymer.map(|polymer| polymer.weissenberg)),
    })
}

pub(super) fn write(start: &Start, space: &Space, file: &mut dyn Write) -> io::Result<()> {
    let stress = [0, 1, 2].map(|c| start.stress.as_ref().map(|(stress, _)| &stress[c]));
    let fields = [&start.temperature, &start.composition, &start.strain_rate].map(Option::as_ref);
    let weissenberg = start.stress.as_ref().map_or(0.0, |stress| stress.1);
    let mut settings = vec![space.order() as f64, space.points() as f64, weissenberg];
    if !space.has_one_order() {
        settings.extend(space.orders().map(|order| order as f64));
    }
    let mesh = space.mesh().to_arrays();
    let coefficients =
        fields.into_iter().chain(stress).map(|field| field.map_or(&[][..], Field::coefficients));
    let names: Vec<Vec<f64>> =
        start.level_sets.iter().map(|(name, _)| name.bytes().map(f64::from).collect()).collect();
    let materials = names.iter().zip(&start.level_sets);
    let materials = materials.flat_map(|(name, (_, field))| [name, field.coefficients()]);
    let coefficients = coefficients.chain(materials);
    let mut crc = crc32fast::Hasher::new();
    let mut put = |bytes: &[u8]| {
        crc.update(bytes);
        file.write_all(bytes)
    };
    put(FIRST_LINE)?;
    for array in
        [&settings[..]].into_iter().chain(mesh.iter().map(Vec::as_slice)).chain(coefficients)
    {
        put(&(array.len() as u64).to_le_bytes())?;
        for chunk in array.chunks(4096) {
            put(Vec::from_iter(chunk.iter().map(|value| value.to_le_bytes())).as_flattened())?;
        }
    }
    file.write_all(&crc.finalize().to_le_bytes())
}

/// Reads the last fields of the run in a folder.
pub(super) fn read(folder: &Path) -> Result<Start> {
    let path = folder.join(LAST_FIELDS.name);
    ensure!(
        path.exists(),
        "{} has no {}; give the output folder of a run with the DG solver, or solve that case again",
        folder.display(),
        LAST_FIELDS.name
    );
    parse(&files::read(&path)?).map_err(|error| error.at(path.display()))
}

fn parse(bytes: &[u8]) -> Result<Start> {
    let damaged = || input!("it is damaged, or from a later version; solve its case again");
    let (body, crc) = bytes.split_last_chunk::<4>().ok_or_else(damaged)?;
    let is_whole = |_: &&[u8]| crc32fast::hash(body).to_le_bytes() == *crc;
    let mut words =
        body.strip_prefix(FIRST_LINE).filter(is_whole).ok_or_else(damaged)?.as_chunks::<8>().0;
    let mut arrays: Vec<Vec<f64>> = Vec::new();
    while let [length, rest @ ..] = words {
        let array;
        (array, words) =
            rest.split_at_checked(u64::from_le_bytes(*length) as usize).ok_or_else(damaged)?;
        arrays.push(array.iter().map(|&word| f64::from_le_bytes(word)).collect());
    }
    let materials = arrays.split_off(arrays.len().min(10));
    let [settings, vertices, cells, curves, fields @ ..]: [Vec<f64>; 10] =
        arrays.try_into().map_err(|_| damaged())?;
    let [order, points, weissenberg, ref orders @ ..] = settings[..] else { return Err(damaged()) };
    let mesh = Mesh::from_arrays([&vertices, &cells, &curves])?;
    let mut orders: Vec<usize> = orders.iter().map(|&order| order as usize).collect();
    orders.resize(mesh.cell_count(), order as usize);
    let space = Space::of_orders(mesh.into(), &orders, Some(points as usize))?;
    let [temperature, composition, strain_rate, s11, s12, s22] =
        fields.map(|array| (!array.is_empty()).then(|| Field::new(&space, array)).transpose());
    let stress = s11?.zip(s12?).zip(s22?).map(|((s11, s12), s22)| ([s11, s12, s22], weissenberg));
    let level_set = |[name, coefficients]: &[Vec<f64>; 2]| {
        let name = String::from_utf8(name.iter().map(|&byte| byte as u8).collect());
        Ok((name.map_err(|_| damaged())?, Field::new(&space, coefficients.clone())?))
    };
    Ok(Start {
        level_sets: materials.as_chunks().0.iter().map(level_set).collect::<Result<_>>()?,
        is_tested: false,
        temperature: temperature?,
        composition: composition?,
        strain_rate: strain_rate?,
        stress,
    })
}
