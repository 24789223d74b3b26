/// Runs one of the paper's experiments. Each finished trial is kept in a file, from which a later run resumes.
module Iklpd.Experiments.PaperCommand

open System.IO

let private experiments: (string * (Setup -> Experiment)) list =
    [
        "location", Mixtures.location
        "location-scale", Mixtures.locationScale
        "sampling", Sampling.experiment
        "step-size", Mixtures.stepSize
        "distillation", Mixtures.distillation
        "error-sources", Mixtures.errorSources
    ]

let names: string list = List.map fst experiments

let private header: string list =
    [
        "iteration"
        "seconds"
        "value"
        "inner_iterations"
        "blocks"
        "solved"
        "fresh"
    ]

let private cells (o: Observation) : string list =
    [
        $"{o.Iteration}"
        Table.number o.Seconds
        Table.number o.Scores.Value
        $"{o.InnerIterations}"
        $"{o.Blocks}"
        $"%b{o.Solved}"
        o.Scores.Fresh |> Option.map Table.number |> Option.defaultValue ""
    ]

let private read (path: string) : Observation list =
    let columns = header |> List.map (Table.read path)

    List.init columns.Head.Length (fun i ->
        {
            Iteration = int (columns[0][i])
            Seconds = float (columns[1][i])
            Scores =
                {
                    Value = float (columns[2][i])
                    Fresh = Some(columns[6][i]) |> Option.filter ((<>) "") |> Option.map float
                }
            InnerIterations = int (columns[3][i])
            Blocks = int (columns[4][i])
            Solved = bool.Parse(columns[5][i])
        })

let private resumed (folder: string) (trial: Trial) : Observation list =
    let name =
        $"{trial.Setting}-{trial.Method}-{trial.Number}"
        |> String.filter (fun c -> System.Char.IsAsciiLetterOrDigit c || c = '-')

    let path = Path.Join(folder, name + ".csv")

    if not (File.Exists path) then
        Table.write path header (List.map cells (trial.Run()))
        printfn "%s, %s, trial %d: done" trial.Setting trial.Method trial.Number

    read path

let private summarise (experiment: Experiment) (results: Figures.Results) : unit =
    printfn "Means at some steps:"

    for (setting, name), own in results |> List.groupBy (fun (trial, _) -> trial.Setting, trial.Method) do
        let stable, remark = Figures.withoutDiverged own
        let all = Figures.byIteration stable

        let show (value: Observation -> float option) =
            [
                for k, seen in all do
                    let values = List.choose value seen

                    if
                        not values.IsEmpty
                        && List.contains k [ 1; 2; 5; 10; 25; 40; experiment.Steps; fst (List.last all) ]
                    then
                        $"{k}: %.3g{List.average values}"
            ]
            |> String.concat "  "

        let steps =
            own
            |> List.collect snd
            |> List.filter (fun o -> o.InnerIterations > 0 || not o.Solved)

        printfn "%s, %s%s" setting name remark

        if not steps.IsEmpty then
            printfn "  %d inner loops unsolved" (steps |> List.filter (_.Solved >> not) |> List.length)

        for label, value in
            [
                experiment.Measure, (fun (o: Observation) -> Some o.Scores.Value)
                "on fresh rows", _.Scores.Fresh
                "seconds", _.Seconds >> Some
            ] do
            if show value <> "" then
                printfn "  %s  %s" label (show value)

let run (name: string) (setup: Setup) (out: string) : unit =
    let experiment = (experiments |> List.find (fst >> (=) name) |> snd) setup

    let folder =
        Directory.CreateDirectory(Path.Join(out, $"{name}-{setup.Scale}-trials".ToLowerInvariant())).FullName

    let results =
        experiment.Trials |> List.map (fun trial -> trial, resumed folder trial)

    [
        for trial, seen in results do
            for o in seen -> [ trial.Setting.Replace(",", ""); trial.Method; $"{trial.Number}" ] @ cells o
    ]
    |> Table.write (Path.Join(out, name + ".csv")) ([ "setting"; "method"; "trial" ] @ header)

    Figures.save (Path.Join(out, name + ".png")) experiment results
    summarise experiment results
