/// An NPMLE's fields in a model file, which docs/formats.md describes.
module internal Iklpd.NpmleJson

open Iklpd.Json

let fields (npmle: NpmleParts) : Members =
    let solution = npmle.Solution

    let reason =
        match solution.Reason with
        | StopReason.Converged -> "converged"
        | StopReason.StepLimit -> "stepLimit"
        | StopReason.Cancelled -> "cancelled"
        | _ -> "stalled"

    [
        "gap", solution.Gap.Value
        "gapKind", (if solution.Gap.IsBound then "bound" else "estimate")
        "stopReason", reason
        "history", [| for round in solution.History -> [| round.LogLikelihood; round.Gap |] |]
        yield! PriorJson.ofMeasure solution.Prior
        if npmle.FarMass > 0.0 then
            "farMass", npmle.FarMass
            "farAtoms", Array.map float npmle.FarAtoms
        if npmle.ColumnNames.Length > 0 then
            "columnNames", npmle.ColumnNames
        if npmle.Intervals.Length > 0 then
            "intervals", [| for struct (left, right) in npmle.Intervals -> ends left right |]
        for smoothed in Option.toList npmle.Smoothed do
            "smoothed", PriorJson.ofMeasure smoothed
    ]

let private readSolution (root: Field) : NpmleSolution =
    let size = number root?gap

    let round (field: Field) =
        match numbers field with
        | [| logLikelihood; gap |] -> NpmleRound(logLikelihood, gap)
        | _ -> invalid $"'{field.Name}' must be two numbers."

    {
        Prior = PriorJson.readMeasure root
        LogLikelihood = number root?logLikelihood
        Gap =
            match text root?gapKind with
            | _ when size < 0.0 -> invalid "'gap' must not be negative."
            | "bound" -> Gap.Bound size
            | "estimate" -> Gap.Estimate size
            | other -> invalid $"'gapKind' must be bound or estimate, but is '{other}'."
        Reason =
            match optional "stopReason" text "" root with
            | _ when flag root?converged -> StopReason.Converged
            | "stepLimit" -> StopReason.StepLimit
            | "cancelled" -> StopReason.Cancelled
            | _ -> StopReason.Stalled
        History = optional "history" (each round) [||] root
        Grid = [||]
    }

/// Files up to version 3 have only the mass at infinity, which is that of the first atom, the last or both.
let private readFarAtoms (prior: Measure) (root: Field) : int[] =
    let mass, last = optional "farMass" number 0.0 root, prior.Count - 1

    [ [||]; [| 0 |]; [| last |]; Array.distinct [| 0; last |] ]
    |> List.minBy (fun atoms -> abs (Array.sum (Vec.pick atoms prior.Masses) - mass))
    |> fun outermost -> optional "farAtoms" (each (integer 0 last)) outermost root

let read (root: Field) : NpmleParts =
    let solution = readSolution root

    let npmle =
        {
            Solution = solution
            Intervals = optional "intervals" (each readEnds) [||] root
            FarAtoms = readFarAtoms solution.Prior root
            ColumnNames = optional "columnNames" (each text) [||] root
            Smoothed = tryMember "smoothed" root |> Option.map PriorJson.readMeasure
        }

    let prior, names = npmle.Solution.Prior, npmle.ColumnNames

    if npmle.Intervals.Length > 0 && npmle.Intervals.Length <> prior.Count then
        invalid "There must be one of 'intervals' for each atom."
    elif
        names.Length > 0
        && Array.concat prior.Support.Points
           |> Array.exists (fun j -> j < 0.0 || j >= float names.Length)
    then
        invalid "Each atom must be the number of one of the 'columnNames'."
    elif
        npmle.Smoothed
        |> Option.exists (fun smoothed -> smoothed.Dimension <> prior.Dimension)
    then
        invalid "'smoothed' must have the dimensions of the atoms."
    else
        npmle
