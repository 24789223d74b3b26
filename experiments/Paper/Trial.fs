namespace Iklpd.Experiments

open System
open System.Diagnostics
open Iklpd
open Iklpd.Flows

type Scale =
    /// Seconds, to show that everything runs.
    | Smoke
    /// The paper's data sizes, outer steps and schedules, with smaller flows and inner budgets.
    | Default
    /// The paper's settings, for a GPU.
    | Paper

type Setup = { Scale: Scale; Device: string }

type Scores =
    {
        /// The experiment's measure of error.
        Value: float
        /// The excess loss on fresh rows, where it was measured.
        Fresh: float option
    }

module Scores =
    let only (value: float) : Scores = { Value = value; Fresh = None }

/// One iterate of one method.
type Observation =
    {
        Iteration: int
        /// The method's own time up to here, without that of measuring it.
        Seconds: float
        Scores: Scores
        InnerIterations: int
        Blocks: int
        Solved: bool
    }

/// One method on one data set, which is the unit that a run resumes from.
type Trial =
    {
        Setting: string
        Method: string
        Number: int
        Run: unit -> Observation list
    }

type Experiment =
    {
        /// What an observation's value is.
        Measure: string
        /// The paper's number of outer steps. Cheap methods go on beyond it, for the comparison in wall time.
        Steps: int
        Trials: Trial list
    }

module Trial =
    /// Methods that set a level, and have no curve.
    [<Literal>]
    let OnAtoms = "solver on atoms"

    [<Literal>]
    let ExactDraws = "exact draws"

    let choose (setup: Setup) (smoke: 'T) (usual: 'T) (paper: 'T) : 'T =
        match setup.Scale with
        | Smoke -> smoke
        | Default -> usual
        | Paper -> paper

    /// The chosen items of a lazy sequence, counted from 1, each with the time spent in the sequence so far.
    let private timed (isChosen: int -> bool) (items: seq<'T>) : seq<int * float * 'T> =
        seq {
            let clock = Stopwatch.StartNew()

            for index, item in Seq.indexed items do
                clock.Stop()

                if isChosen (index + 1) then
                    yield index + 1, clock.Elapsed.TotalSeconds, item

                clock.Start()
        }

    let plain (iteration: int) (seconds: float) (scores: Scores) : Observation =
        {
            Iteration = iteration
            Seconds = seconds
            Scores = scores
            InnerIterations = 0
            Blocks = 0
            Solved = true
        }

    /// Every iterate up to `steps`, and then at twice that, four times that, … up to `last`.
    let observe (steps: int) (last: int) (measure: int * 'T -> Scores) (iterates: seq<'T>) : Observation list =
        let isChosen (k: int) =
            k <= steps || (k % steps = 0 && Int32.IsPow2(k / steps))

        timed isChosen (Seq.truncate last iterates)
        |> Array.ofSeq
        |> Array.Parallel.map (fun (k, seconds, item) -> plain k seconds (measure (k, item)))
        |> List.ofArray

    let observeFlows
        (stop: Stop<Flow>)
        (measure: Iterate<Flow> -> Scores)
        (iterates: seq<Iterate<Flow>>)
        : Observation list =
        let seen = ResizeArray<Observation>()

        timed (fun _ -> true) iterates
        |> Seq.map (fun (k, seconds, iterate) ->
            seen.Add
                { plain k seconds (measure iterate) with
                    InnerIterations = iterate.Report.InnerIterations
                    Blocks = iterate.Measure.Blocks
                    Solved = iterate.Report.Solved
                }

            iterate)
        |> Run.until stop
        |> ignore<RunResult<Flow>>

        List.ofSeq seen

    /// The preset's own flow and training at the paper's scale, and otherwise the given smaller ones.
    let papersOr (setup: Setup) (preset: Preset) (smaller: Architecture * FlowOptions) : Architecture * FlowOptions =
        choose setup smaller smaller (preset.Architecture, preset.Options)

    /// The options for one trial. At the smoke scale it hardly trains.
    let scaled (setup: Setup) (seed: int) (options: FlowOptions) : FlowOptions =
        choose setup (options |> FlowOptions.particles 64 |> FlowOptions.iterations (fun _ -> 5)) options options
        |> FlowOptions.seed seed
        |> FlowOptions.device setup.Device
