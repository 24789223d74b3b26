namespace Iklpd.Flows

open System
open Iklpd

/// Where a chain stands on the unconstrained scale.
type internal ChainState = { Position: float[]; LogTarget: float }

/// Hamiltonian Monte Carlo for many chains in step, so that the target gets whole batches. Each chain draws its own
/// step size, uniformly up to the given one. That varies the length of its path, and now and then suits any narrow
/// place.
module internal Hamiltonian =
    /// A path whose energy rises by this has diverged. It ends at once, so the target never sees where it would go.
    let private divergence = 1000.0

    /// From points in coordinates where the target is about standard. `evaluate` gets the numbers of some chains and
    /// their points, and gives their states with the gradient in those coordinates. For each chain: where its path
    /// ended, and the log of Metropolis's ratio. That is −∞ if it diverged, and NaN if it met a place without mass,
    /// which no step size would have avoided.
    let paths
        (evaluate: int[] -> float[][] -> (ChainState * float[])[])
        (random: Random)
        (stepSize: float, leapfrogs: int)
        (starts: float[][])
        : (ChainState * float)[] =
        let all = Array.init starts.Length id
        let points, (states, slopes) = Array.copy starts, Array.unzip (evaluate all starts)

        let steps =
            Array.init starts.Length (fun _ -> stepSize * (1.0 - random.NextDouble()))

        let momenta =
            starts |> Array.map (fun start -> MultiNormal.standard start.Length random)

        let energy (j: int) =
            0.5 * Vec.dot momenta[j] momenta[j] - states[j].LogTarget

        let initial, logRatios =
            Array.init starts.Length energy, Array.zeroCreate<float> starts.Length

        let kick (j: int) =
            momenta[j] <- Vec.addScaled momenta[j] (0.5 * steps[j]) slopes[j]

        let goesOn (j: int) : bool =
            logRatios[j] <-
                match initial[j] - energy j with
                | gain when not (Double.IsFinite gain && Vec.allFinite slopes[j]) -> nan
                | gain when abs gain > divergence -> -infinity
                | gain -> gain

            Double.IsFinite logRatios[j]

        let leapfrog (moving: int[]) (_: int) : int[] =
            for j in moving do
                kick j
                points[j] <- Vec.addScaled points[j] steps[j] momenta[j]

            if moving.Length > 0 then
                (moving, evaluate moving (Vec.pick moving points))
                ||> Array.iter2 (fun j (state, slope) ->
                    states[j] <- state
                    slopes[j] <- slope
                    kick j)

            Array.filter goesOn moving

        List.fold leapfrog (Array.filter goesOn all) [ 1..leapfrogs ] |> ignore<int[]>
        Array.zip states logRatios
