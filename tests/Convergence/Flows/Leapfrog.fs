/// The leapfrog paths of Hamiltonian Monte Carlo.
module Iklpd.Tests.Leapfrog

open System
open Expecto
open Iklpd.Flows

/// A curved target: log π = −x⁴/4 − (y − x²/2)²/2.
let private withSlope (point: float[]) : ChainState * float[] =
    let x, miss = point[0], point[1] - 0.5 * point[0] * point[0]
    let logTarget = -0.25 * pown x 4 - 0.5 * miss * miss

    {
        Position = point
        LogTarget = logTarget
    },
    [| x * miss - pown x 3; -miss |]

/// Gives each chain the full step size, and then the uniform numbers that Box and Muller's rule turns into the momenta.
let private scripted (momenta: float[]) : Random =
    let numbers =
        Collections.Generic.Queue
            [
                0.0
                for momentum in momenta do
                    1.0 - exp (-0.5 * momentum * momentum)
                    if momentum < 0.0 then 0.5 else 0.0
            ]

    { new Random() with
        member _.NextDouble() = numbers.Dequeue()
    }

/// The points that one path visits, and the log of its Metropolis ratio.
let private path (stepSize: float) (leapfrogs: int) (start: float[]) (momenta: float[]) : float[][] * float =
    let visited = ResizeArray<float[]>()

    let evaluate _ (points: float[][]) =
        visited.AddRange points
        Array.map withSlope points

    let state, logRatio =
        Hamiltonian.paths evaluate (scripted momenta) (stepSize, leapfrogs) [| start |]
        |> Array.exactlyOne

    Expect.equal state.Position (Seq.last visited) "the end"
    visited.ToArray(), logRatio

let private start () = [| 0.8; -0.3 |]
let private push () = [| -0.6; 1.1 |]

[<Tests>]
let tests =
    testList
        "leapfrog paths"
        [
            test "a path with its last momentum reversed retraces itself, and its ratio is the change of energy" {
                let step = 0.2
                let points, logRatio = path step 15 (start ()) (push ())
                let _, slope = withSlope points[15]

                let momenta =
                    Array.init 2 (fun k -> (points[15][k] - points[14][k]) / step + 0.5 * step * slope[k])

                let back, backRatio = path step 15 points[15] (Array.map (~-) momenta)
                allClose 1e-10 (Array.concat (Array.rev points)) (Array.concat back) "points"
                near 1e-10 -logRatio backRatio "the ratio back"

                let energy (point: float[]) (momenta: float[]) =
                    0.5 * Array.sumBy (fun p -> p * p) momenta - (fst (withSlope point)).LogTarget

                near 1e-10 (energy (start ()) (push ()) - energy points[15] momenta) logRatio "the ratio"
            }

            test "halving the step size quarters the energy error" {
                let error leapfrogs =
                    snd (path (1.0 / float leapfrogs) leapfrogs (start ()) (push ()))

                between 1e-6 1e-3 (abs (error 20)) "the error"
                near 0.05 4.0 (error 20 / error 40) "the ratio of errors"
            }

            test "a path that diverges ends at once, and is rejected" {
                let points, logRatio = path 5.0 50 (start ()) (push ())
                Expect.equal (points.Length, logRatio) (2, -infinity) "points and ratio"
            }
        ]
