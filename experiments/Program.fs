module Iklpd.Experiments.Program

open System
open System.CommandLine
open System.IO

let private choice (values: string list) : Argument<string> =
    Argument<string>("NAME").AcceptOnlyFromAmong(Array.ofList values)

let private required (name: string) (description: string) : Option<string> =
    Option<string>(name, Description = description, Required = true)

let private number (name: string) (description: string) (fallback: int) : Option<int> =
    Option<int>(name, Description = description, DefaultValueFactory = fun _ -> fallback)

/// Exit code 0: done; 1: bad input; 2: not converged.
let private command (name: string) (description: string) (symbols: Symbol list) (run: ParseResult -> bool) : Command =
    let command = Command(name, description)

    for symbol in symbols do
        match symbol with
        | :? Argument as argument -> command.Arguments.Add argument
        | other -> command.Options.Add(other :?> Option)

    command.SetAction(fun parsed ->
        try
            if run parsed then 0 else 2
        with error when
            (error :? IOException
             || error :? InvalidDataException
             || error :? ArgumentException
             || error :? FormatException
             || error :? NotSupportedException
             || error :? UnauthorizedAccessException
             || error :? Text.Json.JsonException) ->
            eprintfn "%s" error.Message
            1)

    command

[<EntryPoint>]
let main (arguments: string[]) : int =
    let seed, out = number "--seed" "The seed." 1, required "--out" "Where to write."

    let model, folder =
        choice ReferenceModels.names, required "--data" "The model's folder, with its data.json."

    let target, file =
        choice FlowCommands.targets, required "--data" "A CSV file with columns x1 and x2."

    let algorithm =
        (number "--algorithm" "1 retrains the flow; 2 stacks short flows and distils them." 1)
            .AcceptOnlyFromAmong("1", "2")

    let experiment, repeats =
        choice PaperCommand.names, number "--repeats" "Data sets for each prior and size." 30

    let seeds = number "--seeds" "Runs of each case." 5

    let scale =
        Option<string>("--scale", DefaultValueFactory = fun _ -> "default")
            .AcceptOnlyFromAmong("smoke", "default", "paper")

    let device =
        Option<string>("--device", Description = "cpu, cuda or cuda:N", DefaultValueFactory = fun _ -> "cpu")

    let root = RootCommand "The experiments of Iklpd."

    [
        command "posterior" "Writes 10,000 draws from a reference posterior." [ model; folder; seed; out ] (fun p ->
            FlowCommands.posterior (p.GetValue model) (p.GetValue folder) (p.GetValue seed) (p.GetValue out))
        command "target" "Samples a target whose answers are known." [ target; seed ] (fun p ->
            FlowCommands.target (p.GetValue target) (p.GetValue seed))
        command
            "flow-npmle"
            "Writes 20,000 draws from a mixing density, for unit normal errors."
            [ file; algorithm; seed; out ]
            (fun p -> FlowCommands.npmle (p.GetValue file) (p.GetValue algorithm) (p.GetValue seed) (p.GetValue out))
        command
            "paper"
            "Runs one of the paper's experiments, and writes NAME.csv and NAME.png."
            [ experiment; scale; device; out ]
            (fun p ->
                let chosen =
                    match p.GetValue scale with
                    | "smoke" -> Smoke
                    | "paper" -> Paper
                    | _ -> Default

                PaperCommand.run
                    (p.GetValue experiment)
                    {
                        Scale = chosen
                        Device = p.GetValue device
                    }
                    (p.GetValue out)

                true)
        command "answers" "Scores the answers of shrink against the truth." [ seeds ] (fun p ->
            Answers.run (max 1 (p.GetValue seeds))
            true)
        command "flow-priors" "Scores a flow as a prior against the truth, beside the other priors." [ seeds ] (fun p ->
            FlowPriors.run (max 1 (p.GetValue seeds))
            true)
        command "coverage" "Simulates the coverage of intervals under the NPMLE." [ repeats ] (fun p ->
            Coverage.run (p.GetValue repeats)
            true)
        command "studies" "Scores the prior's summaries, ranks and moderators beside metafor." [ repeats ] (fun p ->
            Studies.run (max 1 (p.GetValue repeats))
            true)
        command "panels" "Scores the intervals of random effects beside lme4." [ repeats ] (fun p ->
            Panels.run (max 1 (p.GetValue repeats))
            true)
        command "intervals" "Simulates the coverage of confidence intervals." [ repeats ] (fun p ->
            IntervalCoverage.run (max 1 (p.GetValue repeats))
            true)
    ]
    |> List.iter root.Subcommands.Add

    root.Parse(arguments).Invoke()
