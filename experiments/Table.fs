/// The plain CSV files of the experiments: a header, commas and no quotes.
module Iklpd.Experiments.Table

open System
open System.IO

/// A column's cells, by its name.
let read (path: string) : string -> string[] =
    let lines =
        File.ReadAllLines path |> Array.filter ((<>) "") |> Array.map _.Split(',')

    fun name ->
        match lines |> Array.tryHead |> Option.bind (Array.tryFindIndex ((=) name)) with
        | None -> raise (InvalidDataException $"{path} has no column '{name}'.")
        | Some column ->
            lines[1..]
            |> Array.mapi (fun row cells ->
                if cells.Length = lines[0].Length then
                    cells[column]
                else
                    raise (InvalidDataException $"{path}: row {row + 1} does not match the header."))

let number (value: float) : string = value.ToString "R"

/// The file appears whole or not at all.
let write (path: string) (header: seq<string>) (rows: seq<string list>) : unit =
    let draft = path + ".part"
    File.WriteAllLines(draft, Seq.append [ String.Join(',', header) ] (rows |> Seq.map (String.concat ",")))
    File.Move(draft, path, true)

let writePoints (path: string) (header: seq<string>) (points: seq<float[]>) : unit =
    write path header (points |> Seq.map (fun point -> [ for x in point -> number x ]))
