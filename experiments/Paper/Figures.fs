/// Means over the trials, with bars of one standard deviation.
module Iklpd.Experiments.Figures

open System
open ScottPlot

type Results = (Trial * Observation list) list

let private meanAndSd (values: float list) : float * float =
    let mean = List.average values

    mean,
    sqrt (
        List.sumBy (fun value -> pown (value - mean) 2) values
        / float (max 1 (values.Length - 1))
    )

let private panel (title: string) (across: string) (up: string) : Plot =
    let plot = new Plot()
    plot.Title title
    plot.XLabel across
    plot.YLabel up
    plot

/// Each point is a position and the trials' values there.
let private addCurve (plot: Plot) (index: int) (name: string) (points: (float * float list) list) : unit =
    let color =
        Color.FromHex([| "#0072B2"; "#56B4E9"; "#D55E00"; "#E69F00"; "#009E73"; "#000000" |][index % 6])

    let xs, (ys, sds) =
        points |> List.map fst |> Array.ofList, points |> List.map (snd >> meanAndSd) |> Array.ofList |> Array.unzip

    plot.Add.Scatter(xs, ys, Nullable color).LegendText <- name
    plot.Add.ErrorBar(xs, ys, sds).Color <- color

/// For each iteration, the observations of all trials.
let byIteration (results: Results) : (int * Observation list) list =
    results |> List.collect snd |> List.groupBy _.Iteration |> List.sortBy fst

/// The trials that stayed finite, and a remark on the others.
let withoutDiverged (results: Results) : Results * string =
    match
        results
        |> List.partition (snd >> List.forall (_.Scores.Value >> Double.IsFinite))
    with
    | stable, [] -> stable, ""
    | stable, lost -> stable, $" (without {lost.Length} that diverged)"

/// Below this an excess is the optimum's own error.
let private log (value: float) : float = log10 (max 1e-6 value)

/// Marks a method that has no curve. The solver on atoms has no excess: it shows by its time, or by its loss on fresh
/// rows.
let private addLevel (plot: Plot) (name: string) (isTimed: bool) (points: (float * float list) list) : unit =
    let line: Plottables.AxisLine option =
        match name, points |> List.collect snd |> List.average with
        | Trial.OnAtoms, _ when isTimed -> Some(plot.Add.VerticalLine(List.averageBy fst points))
        | Trial.OnAtoms, level when level <= log 0.0 -> None
        | _, level -> Some(plot.Add.HorizontalLine level)

    for found in Option.toList line do
        found.LegendText <- name
        found.Color <- Colors.Gray
        found.LinePattern <- LinePattern.Dashed

let private curves (experiment: Experiment) (setting: string, results: Results) : Plot list =
    let draw (isTimed: bool) (up: string) (height: Observation -> float option) =
        let plot = panel setting (if isTimed then "log10 seconds" else "iteration") up

        for index, (name, own) in results |> List.groupBy (fun (trial, _) -> trial.Method) |> List.indexed do
            let stable, remark = withoutDiverged own

            let points =
                [
                    for k, seen in byIteration stable do
                        match List.choose height seen with
                        | [] -> ()
                        | heights when isTimed -> seen |> List.averageBy (_.Seconds >> log10), heights
                        | heights when k <= experiment.Steps -> float k, heights
                        | _ -> ()
                ]

            match name with
            | _ when points.IsEmpty -> ()
            | Trial.OnAtoms
            | Trial.ExactDraws -> addLevel plot name isTimed points
            | _ -> addCurve plot index (name + remark) points

        plot.ShowLegend Edge.Bottom |> ignore<Panels.LegendPanel>
        plot

    let all, logValue =
        List.collect snd results, fun (o: Observation) -> Some(log o.Scores.Value)

    [
        draw false $"log10 {experiment.Measure}" logValue
        draw true $"log10 {experiment.Measure}" logValue
        if
            results
            |> List.exists (fun (_, seen) -> seen.Head.Blocks < (seen |> List.map _.Blocks |> List.max))
        then
            draw false "blocks stored" (_.Blocks >> float >> Some)
        elif all |> List.exists _.Scores.Fresh.IsSome then
            draw false "log10 excess loss on fresh rows" (_.Scores.Fresh >> Option.map log)
    ]

/// A run whose inner loop failed after the burn-in has no counts.
let private stepSizes (setting: string, results: Results) : Plot list =
    let byTau =
        results |> List.groupBy (fun (trial, _) -> float (trial.Method.Split '=').[1])

    let failures =
        results
        |> List.filter (fun (_, seen) -> not (List.last seen).Solved)
        |> List.length

    [
        "mean inner iterations", List.averageBy (fun (o: Observation) -> float o.InnerIterations)
        "outer iterations", List.length >> float
        "seconds", List.last >> _.Seconds
    ]
    |> List.map (fun (up, figure) ->
        let plot = panel $"{setting}: {failures} of {results.Length} runs failed" "τ" up

        let solved (own: Results) =
            [
                for _, seen in own do
                    if (List.last seen).Solved then
                        figure seen
            ]

        addCurve
            plot
            0
            ""
            [
                for tau, own in byTau do
                    if not (solved own).IsEmpty then
                        tau, solved own
            ]

        plot)

let save (path: string) (experiment: Experiment) (results: Results) : unit =
    let rows =
        results
        |> List.groupBy (fun (trial, _) -> trial.Setting)
        |> List.map (
            if (fst results.Head).Method.StartsWith "τ" then
                stepSizes
            else
                curves experiment
        )

    let figure =
        Multiplot(Layout = MultiplotLayouts.Grid(rows.Length, rows.Head.Length))

    figure.Subplots.RemoveAt 0

    for plot in List.concat rows do
        plot.Font.Set "DejaVu Sans" |> ignore<SkiaSharp.SKTypeface>
        figure.AddPlot plot

    IO.File.WriteAllBytes(
        path + ".part",
        figure.Render(560 * rows.Head.Length, 460 * rows.Length).GetImageBytes ImageFormat.Png
    )

    IO.File.Move(path + ".part", path, true)
