/// Trains a posterior's flow: by proximal steps from the Gaussian of a single mode, or on the draws of chains.
module internal Iklpd.Flows.PosteriorFlow

open Iklpd

/// A flow takes at most so many of the particles' steps, with so many iterations on the way and at the target.
let private mostSteps = 3
let private iterationsOnTheWay = 40
let private lastIterations = 300

/// Particles in an iteration for a costly target.
let private fewParticles = 96

/// A step counts as solved within this KL of its optimum. Importance weights correct that much.
let private stepTolerance = 0.3

let private start (inference: Inference) (splitsMass: bool) (normal: MultiNormal) : Flow =
    let space = inference.Strict.Space

    GaussianFlow.toTrain
        (defaultArg inference.Options.Architecture (GaussianFlow.architectureFor space.Free splitsMass))
        inference.Training.Seed
        space
        normal

let private training (inference: Inference) (stage: Stage) (steps: int) : FlowOptions =
    let usual =
        { inference.Training with
            Particles =
                if inference.IsCostly then
                    fewParticles
                else
                    FlowOptions.defaults.Particles
            Iterations = fun k -> if k < steps then iterationsOnTheWay else lastIterations
            Rules = [ InnerRule.Excess stepTolerance ]
        }

    { defaultArg inference.Options.Training id usual with
        OnIteration = fun taken -> inference.Tracker.Report(stage, taken / float steps)
        Token = inference.Options.Token
    }

/// IKLPD on KL(·‖π) from the heaviest mode's Gaussian, along the path that the particles took with these τ.
let byProximalSteps (inference: Inference) (taus: float list) : Flow * Report list =
    // Steps in a row are one step, whose 1 + τ is the product of theirs.
    let joined =
        taus
        |> List.splitInto mostSteps
        |> List.map (List.fold (fun tau next -> (1.0 + tau) * (1.0 + next) - 1.0) 0.0)

    let result =
        start inference (inference.Strict.Space.Free <= 2) inference.Found.Groups.Head.Head.Normal
        |> Run.iterates
            (FlowStep.retrain (training inference Stage.Training joined.Length) inference.Strict.Target.Functional)
            (Schedule.custom (fun k -> joined[k - 1]))
        |> Run.until (Stop.afterSteps joined.Length)

    result.Measure, List.ofSeq result.Reports

/// A flow that covers the chains' draws. Minimising KL(ρ‖π) would drop modes.
let byLikelihood (inference: Inference) (chains: ChainRun) : Flow =
    let modes = chains.Adapted.OfModes

    start inference (modes.Parts.Length > 1) modes.Covering
    |> MaximumLikelihood.fit (training inference Stage.Finishing 1) chains.Kept.Positions
