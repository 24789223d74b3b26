/// The figures of metafor and lme4 for simulated tables. It needs Rscript with both.
module Iklpd.Experiments.Peers

open System
open System.IO

/// Each call of R fits at most this many tables, since R takes far longer than the fits that it is compared with.
[<Literal>]
let MostTables = 50

/// The two figures that peers.R gives each table, which is a list of named columns.
let figures (model: string) (tables: (string * float[]) list[]) : (float * float)[] =
    let folder = Directory.CreateTempSubdirectory "iklpd-"

    let input, output =
        Path.Join(folder.FullName, "in.csv"), Path.Join(folder.FullName, "out.csv")

    tables
    |> Array.mapi (fun set table -> Array.transpose (List.map snd table) |> Array.map (Array.append [| float set |]))
    |> Array.concat
    |> Table.writePoints input ("set" :: List.map fst tables[0])

    use script =
        Diagnostics.Process.Start("Rscript", [ Path.Join(AppContext.BaseDirectory, "peers.R"); model; input; output ])

    script.WaitForExit()
    let column = Table.read output >> Array.map float
    let both = Array.zip (column "first") (column "second")
    folder.Delete true
    both

/// The ratio of the sums of our figures and of theirs, over the tables that they have.
let ratio (ours: float[]) (theirs: float[]) : string =
    (Array.sum ours[.. theirs.Length - 1] / Array.sum theirs).ToString "F2"

let percent (shares: float[]) : string = (Array.average shares).ToString "0%"

let holds (lower: float, upper: float) (truth: float) : float =
    if lower <= truth && truth <= upper then 1.0 else 0.0
