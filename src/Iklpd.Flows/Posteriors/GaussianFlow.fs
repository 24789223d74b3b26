/// Flows that are made from Gaussians, with no training.
module internal Iklpd.Flows.GaussianFlow

open System
open Iklpd
open TorchSharp

/// The blocks grow with log₂ d and their width with d, within the limits of what trains in seconds on a CPU.
let private leastBlocks = 4
let private mostBlocks = 10
let private leastWidth = 32
let private mostWidth = 128

/// Splines can split mass, but cost several times as much as affine blocks.
let architectureFor (dimension: int) (splitsMass: bool) : Architecture =
    let width = Math.Clamp(2 * dimension, leastWidth, mostWidth)

    if splitsMass then
        Architecture.Spline(min leastBlocks (2 * dimension), width)
    else
        Architecture.Affine(Math.Clamp(2 * int (ceil (Math.Log2(float dimension))), leastBlocks, mostBlocks), width)

let private frameOf (normal: MultiNormal) : Frame =
    {
        Mean = normal.Location
        Factor = normal.Cholesky
    }

let ofNormal (space: Space) (normal: MultiNormal) : Flow =
    Flow.create (architectureFor space.Free false) 0 space (frameOf normal)

/// A start for training. Of all the Gaussian's factors, its frame has the one that keeps each coordinate nearest to its
/// own parameter.
let toTrain (architecture: Architecture) (seed: int) (space: Space) (normal: MultiNormal) : Flow =
    use _scope = torch.NewDisposeScope()
    let factor = Tensors.matrix (Tensors.onCpu ()) space.Free normal.Cholesky
    let sds = factor.Squared.sum(1L, true).sqrt()
    let struct (left, singular, _) = torch.linalg.svd (factor / sds)

    Flow.create
        architecture
        seed
        space
        { frameOf normal with
            Factor = Tensors.download (sds * (left * singular).mm(left.t ()))
        }

/// Several parts keep their means and sds in the frame of the whole, but lose their own correlations.
let ofMixture (space: Space) (mixture: ModeMixture) : Flow =
    let whole, d = mixture.Covering, space.Free

    let logSds (part: MultiNormal) =
        Array.init d (fun k -> Triangular.forward whole.Cholesky (Vec.init d (fun j -> part.Cholesky[j * d + k])))
        |> Array.transpose
        |> Array.map (fun row -> 0.5 * log (Vec.dot row row))

    let byCoordinate (f: MultiNormal -> float[]) =
        Array.concat (Array.transpose (Array.map f mixture.Parts))

    if mixture.Parts.Length = 1 then
        ofNormal space whole
    else
        let values =
            [
                Vec.logs (Array.map (max Vec.Epsilon) mixture.Masses)
                byCoordinate (_.Location >> MultiNormal.whiten whole)
                byCoordinate logSds
            ]

        Flow(
            space,
            frameOf whole,
            [
                {
                    Shape = Mixture mixture.Parts.Length
                    Values = Array.concat values
                }
            ]
        )
