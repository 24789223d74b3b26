/// The commands that run one flow with its defaults. Each returns whether it converged.
module Iklpd.Experiments.FlowCommands

open System.IO
open Iklpd
open Iklpd.Flows

let private sample (seed: int) (target: Target) : PosteriorSample =
    let clock = System.Diagnostics.Stopwatch.StartNew()

    let stage = ref ""

    let showStage (progress: FitProgress) =
        if stage.Value <> progress.Stage then
            stage.Value <- progress.Stage
            printfn "%s at %.2f s" progress.Stage clock.Elapsed.TotalSeconds

    let posterior =
        Posterior.fitWith (PosteriorOptions.progress showStage PosteriorOptions.defaults) seed target

    printfn "Sampled in %.2f s" clock.Elapsed.TotalSeconds

    printfn "%O" posterior

    for reason in posterior.ReasonsForMcmc do
        printfn "MCMC finished the job. %s" reason

    posterior

let posterior (name: string) (folder: string) (seed: int) (out: string) : bool =
    let model = ReferenceModels.load name folder
    let found = sample seed model.Target
    let draws = [| for draw in found.Draws -> model.Report(Array.ofSeq draw) |]
    Table.writePoints out model.Names draws

    if File.Exists(Path.Join(folder, "reference.csv")) then
        let mean, sd = ReferenceModels.errors folder model.Names draws
        printfn "Against the reference: means within %.3f sd, sds within %.1f%%" mean (100.0 * sd)

    found.Converged

/// For a target in the plane, by quadrature: the flow's KL to it, and the flow's mass at θ₁ > 0.
let accuracy (target: Target) (flow: Flow) : float * float =
    let flat =
        Measure.ofDensity 400 (Domain.box [ -5.0, 5.0; -5.0, 5.0 ]) (fun _ -> 0.0)

    let nodes = [| for node in flat.Atoms -> Array.ofSeq node |]
    let logs = Array.zip nodes (Flow.logDensity flow nodes) |> dict
    let rho = flat |> Measure.tilt (fun node -> logs[node])
    // One exact step of endless length lands on the target.
    let exact = (Step.take (Step.exact target.Functional) 1e100 flat).Measure
    Discrepancy.kl rho exact, rho |> Measure.expect (fun t -> if t[0] > 0.0 then 1.0 else 0.0)

let private hardTarget (name: string) (seed: int) : bool =
    let known = HardTargets.create name
    let found = sample seed known.Target
    let errors = KnownTarget.errors known found

    printfn
        "Against the truth: means within %.3f sd, sds within %.1f%%, masses within %.3f, log evidence within %.3f"
        errors.OfMean
        (100.0 * errors.OfSd)
        errors.OfMass
        errors.OfEvidence

    found.Converged

let private paperTarget (name: string) (seed: int) : bool =
    let target =
        if name = "two-moons" then
            Targets.twoMoons
        else
            Targets.radial (if name = "alpha2" then 2 else 3)

    let found = sample seed target
    let kl, mass = accuracy target found.Flow
    printfn "The flow itself, before resampling: KL to the target %.1e, mass at θ₁ > 0 %.1f%%" kl (100.0 * mass)
    found.Converged

let targets: string list = [ "alpha2"; "alpha3"; "two-moons" ] @ HardTargets.names

let target (name: string) (seed: int) : bool =
    if List.contains name HardTargets.names then
        hardTarget name seed
    else
        paperTarget name seed

let npmle (data: string) (algorithm: int) (seed: int) (out: string) : bool =
    let column = Table.read data >> Array.map float

    let likelihood =
        Likelihood.multivariateNormal [ column "x1", Same 1.0; column "x2", Same 1.0 ]

    let result =
        if algorithm = 1 then
            FlowNpmle.fit seed likelihood
        else
            let splines = Architecture.Spline(4, 32)
            let stacking = Stacking.create (Architecture.Spline(2, 32)) 8 splines

            FlowNpmle.start splines seed likelihood
            |> Run.iterates
                (FlowStep.stack (FlowOptions.seed seed FlowNpmle.options) stacking (Functional.npmle likelihood))
                FlowNpmle.schedule
            |> Seq.map (fun iterate ->
                printfn "%O, %d blocks" iterate iterate.Measure.Blocks
                iterate)
            |> Run.until (Stop.afterBurnIn 4 (Stop.varianceBelow 1e-3) ||| Stop.afterSteps 5)

    let draws = Flow.sample 20000 seed result.Measure
    Table.writePoints out [ "theta1"; "theta2" ] draws

    let best = (Npmle.fit likelihood).LogLikelihood

    let excess (rho: Measure) =
        (best - Likelihood.logLikelihood likelihood rho) / likelihood.TotalWeight

    printfn "%O" result

    printfn
        "Excess loss over the NPMLE: %.2e for the draws, and %.2e for the flow itself"
        (excess (Measure.uniform draws))
        (excess (Flow.toMeasure 65536 seed result.Measure))

    result.Converged
