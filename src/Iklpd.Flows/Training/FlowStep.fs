namespace Iklpd.Flows

open Iklpd

/// KL proximal steps that train a flow. They take the same functionals, schedules, stopping rules and run loop as
/// the steps on atoms. A step whose training raises its objective returns the flow it was given, as unsolved.
[<RequireQualifiedAccess>]
module FlowStep =
    /// A student may lose a little of its teacher's objective, since the flow must shrink. One that loses this much has
    /// failed.
    let private mostLostByStudent = 1.0

    /// Algorithm 1: all layers train, starting from those of ρ_(k−1). A mixture stays as it is once blocks follow it.
    let retrain (options: FlowOptions) (functional: Functional) : Step<Flow> =
        Trainer.step options functional false (fun problem rateShare ->
            Trainer.train problem rateShare problem.Previous 0)

    /// A map that is near the teacher's in L2 still errs to first order in the objective, so the student then trains on
    /// that.
    let private distilled
        (stacking: Stacking)
        (problem: StepProblem)
        (rateShare: float)
        (teacher: Trainer.Trained)
        : Trainer.Trained =
        let before = problem.Previous.Found.Total

        match
            problem.Judge(Stacking.distil stacking problem teacher.Best.Flow)
            |> Option.map (fun student -> Trainer.train problem rateShare student 0)
        with
        | Some student when
            student.Best.Found.Total <= before + mostLostByStudent
            && not problem.Request.Token.IsCancellationRequested
            ->
            { teacher with
                Best = student.Best
                Solved = student.Solved && student.Best.Found.Total <= before
            }
        | _ ->
            { teacher with
                Best = problem.Previous
                Solved = false
            }

    /// Algorithm 2: ρ_k is ρ_(k−1) pushed through a new short flow, which alone trains. A student trains for as many
    /// iterations again, which the report leaves out. One that ends a little worse than ρ_(k−1) is kept, as unsolved.
    let stack (options: FlowOptions) (stacking: Stacking) (functional: Functional) : Step<Flow> =
        Trainer.step options functional stacking.Student.IsMixture (fun problem rateShare ->
            let old = problem.Previous.Flow

            let short =
                Seed.stream (Seed.derive options.Seed problem.Request.Index) 1
                |> Layer.blocks stacking.Short old.BaseDimension

            // New blocks start as the identity, so they leave the objective as it is.
            let start =
                { problem.Previous with
                    Flow = old.WithLayers(old.Layers @ short)
                }

            let stacked = Trainer.train problem rateShare start old.Layers.Length

            if stacked.Best.Flow.Blocks > stacking.MaxBlocks then
                distilled stacking problem rateShare stacked
            else
                stacked)
