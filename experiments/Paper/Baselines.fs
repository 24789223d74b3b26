/// The paper's competitors, as endless sequences of iterates.
module Iklpd.Experiments.Baselines

open System
open Iklpd

let private iterating (step: 'T -> 'T) (start: 'T) : seq<'T> =
    start
    |> Seq.unfold (fun previous -> let next = step previous in Some(next, next))

/// Multiplies each weight by 1 + η(D − 1), with η = 1.
let private reweigh (loss: Functional) (rho: Measure) : Measure =
    let variation = Functional.firstVariation loss rho
    rho |> Measure.tilt (variation >> (~-) >> log)

/// Koenker and Mizera's problem on a fixed grid, by explicit Fisher–Rao steps (Yan, Wang and Rigollet, Algorithm 2).
let kw (likelihood: Likelihood) (grid: float[][]) : seq<Measure> =
    iterating (reweigh (Functional.npmle likelihood)) (Measure.uniform grid)

/// The Wasserstein–Fisher–Rao flow (their Algorithm 1): each particle moves by η∇D, and is then reweighted.
let wfr (likelihood: Likelihood) (particles: float[][]) : seq<Measure> =
    let loss = Functional.npmle likelihood

    let move (rho: Measure) =
        let gradient = Functional.variationGradient loss rho
        let moved (point: float[]) = Array.map2 (-) point (gradient point)
        Measure.create (rho.Atoms |> Seq.map (Array.ofSeq >> moved)) rho.Weights

    iterating (move >> reweigh loss) (Measure.uniform particles)

/// The unadjusted Langevin algorithm for exp(−‖θ‖^(2α)/2α).
let langevin (alpha: int) (step: float) (seed: int) (particles: float[][]) : seq<float[][]> =
    Seq.delay (fun () ->
        let random = Random seed

        let move (t: float[]) =
            let pull = step * pown (t[0] * t[0] + t[1] * t[1]) (alpha - 1)

            t
            |> Array.map (fun x -> x - pull * x + sqrt (2.0 * step) * Targets.gaussian random)

        iterating (Array.map move) particles)

/// [−L, L] in each mean, with L the largest observation in size, and [0.01, 4] in each variance.
let gridFor (x: float[][]) (variances: int) (pointsPerAxis: int) : float[][] =
    let reach = Array.concat x |> Array.map abs |> Array.max

    Domain.grid
        pointsPerAxis
        (Domain.box (List.replicate x.Length (-reach, reach) @ List.replicate variances (0.01, 4.0)))

let normalParticles (count: int) (sd: float) (seed: int) : float[][] =
    let random = Random seed
    Array.init count (fun _ -> Array.init 2 (fun _ -> sd * Targets.gaussian random))
