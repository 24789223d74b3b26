/// Saving and loading a flow.
module Iklpd.Tests.FlowFiles

open System
open System.IO
open Expecto
open Iklpd.Flows
open Iklpd.Tests.FlowMaps

let private saved (flow: Flow) =
    use stream = new MemoryStream()
    FlowFile.write stream flow
    Text.Encoding.UTF8.GetString(stream.ToArray())

let private opened (text: string) =
    FlowFile.read (new MemoryStream(Text.Encoding.UTF8.GetBytes text))

[<Tests>]
let tests =
    testList
        "flow files"
        [
            for architecture in Architecture.Mixture 5 :: architectures do
                test $"{architecture} saves and loads to the same densities" {
                    let flow = constrainedFlow architecture
                    let again, draws = opened (saved flow), Flow.sample 20 1 flow

                    Expect.equal
                        (Flow.logDensity again draws, List.ofSeq again.Names)
                        (Flow.logDensity flow draws, List.ofSeq flow.Names)
                        "densities"
                }

            test "a damaged or newer file is refused by its cause" {
                let text = saved (flowOf architectures[1] 2)

                for damaged, cause in
                    [
                        text[.. text.Length / 2], "cut short"
                        text.Replace("\"formatVersion\": 3", "\"formatVersion\": 4"), "update Iklpd"
                        text.Replace("\"width\": 8", "\"width\": 9"), "do not fit"
                        text.Replace("\"width\": 8", "\"width\": 19999"), "do not fit"
                        text.Replace("\"mean\"", "\"average\""), "'mean' is missing"
                        text.Replace("\"tails\"", "\"spline\""), "'moved' is missing"
                        text.Replace("\"linear\"", "\"mixture\""), "only be the first"
                        (saved (flowOf (Architecture.Mixture 5) 2)).Replace("\"components\": 5", "\"components\": 4"),
                        "do not fit"
                    ] do
                    let error =
                        Expect.wantError
                            (try
                                Ok(opened damaged)
                             with :? InvalidDataException as error ->
                                 Error error.Message)
                            cause

                    Expect.stringContains error cause "message"
            }

            for version in [ 1; 2; 3 ] do
                test $"a flow that was saved in format {version} keeps its densities" {
                    let flow =
                        FlowFile.load (Path.Join(AppContext.BaseDirectory, "Fixtures", $"flow-v{version}.json"))

                    let lines =
                        File.ReadAllLines(
                            Path.Join(AppContext.BaseDirectory, "Fixtures", $"flow-v{version}-densities.csv")
                        )

                    let rows = lines[1..] |> Array.map (fun line -> Array.map float (line.Split ','))

                    allClose
                        1e-10
                        (Array.map Array.last rows)
                        (Flow.logDensity flow (rows |> Array.map (Array.take flow.Dimension)))
                        "log-densities"
                }
        ]
