/// Problems whose optimum is known without any solver.
module Iklpd.Tests.Problems

open Iklpd

type Problem =
    {
        Name: string
        Functional: Functional
        Start: Measure
        Optimum: Measure
    }

    member this.InitialKl = Discrepancy.kl this.Optimum this.Start
    member this.Distance rho = Discrepancy.kl this.Optimum rho

    member this.Excess rho =
        Functional.value this.Functional rho
        - Functional.value this.Functional this.Optimum

let line = Measure.ofDensity 60 (Domain.interval -5.0 5.0)

let private bimodal (t: float[]) =
    log (exp (-pown (t[0] - 1.5) 2) + 0.5 * exp (-2.0 * pown (t[0] + 2.0) 2))

let private problem name functional =
    {
        Name = name
        Functional = functional
        Start = line (fun t -> -0.1 * pown (t[0] - 1.0) 2)
        Optimum = line bimodal
    }

/// λ = 1, and the rates are tight.
let kl = problem "KL" (Functional.klToDensity bimodal)

/// λ = 0. With rows weighted by the optimum's own marginal, D is 1 everywhere.
let deconvolution =
    let x = [| -11.0 .. 0.25..11.0 |]

    let marginal x =
        kl.Optimum |> Measure.expect (fun t -> exp (-0.5 * pown ((x - t[0]) / 0.7) 2))

    problem
        "deconvolution"
        (Functional.npmle (Likelihood.normal x (Same 0.7) |> Likelihood.withWeights (Array.map marginal x)))

/// λ = 0: the energy distance to the optimum.
let energy =
    let pull (t: float[]) =
        kl.Optimum |> Measure.expect (fun y -> abs (t[0] - y[0]))

    problem
        "energy distance"
        (Functional.interaction (fun x y -> -abs(x[0] - y[0]))
         + Functional.potential pull)

/// λ = 0.3. Each term is least at the same measure.
let mixed =
    problem "a sum" (deconvolution.Functional + energy.Functional + 0.3 * kl.Functional)

/// The least-squares slope of log y against x.
let logSlope (pairs: seq<float * float>) =
    let x, y = Array.unzip (Array.ofSeq pairs)
    let struct (_, slope) = MathNet.Numerics.Fit.Line(x, Array.map log y)
    slope
