// Writes the simulated tables of this folder. Each has the true values in `truth`, or in columns that end with it.
open System

let gaussian (random: Random) : float =
    sqrt (-2.0 * log (1.0 - random.NextDouble()))
    * cos (2.0 * Math.PI * random.NextDouble())

let write (name: string) (header: string) (rows: int) (row: Random -> int -> string) : unit =
    IO.File.WriteAllLines(IO.Path.Join(__SOURCE_DIRECTORY__, name), header :: List.map (row (Random 1)) [ 1..rows ])

// Noisy estimates of effects that are 0, near 2 or near −3.
write "effects.csv" "id,x,s,truth" 1000 (fun random id ->
    let effect =
        match random.NextDouble() with
        | u when u < 0.5 -> 0.0
        | u when u < 0.8 -> 2.0 + gaussian random
        | _ -> -3.0 + 0.5 * gaussian random

    let se = 0.5 + random.NextDouble()
    $"%d{id},%.4f{effect + se * gaussian random},%.4f{se},%.4f{effect}")

// Trials whose effects grow with the dose.
write "studies.csv" "study,dose,effect,se,truth" 14 (fun random study ->
    let dose, se = random.Next(1, 9), 0.08 * 5.0 ** random.NextDouble()
    let effect = 0.1 + 0.08 * float dose + 0.12 * gaussian random
    $"%d{study},%d{dose},%.3f{effect + se * gaussian random},%.3f{se},%.3f{effect}")

// Deaths beside the numbers that the patients' risks predict.
write "hospitals.csv" "hospital,deaths,expected,truth" 40 (fun random hospital ->
    let patients, ratio =
        int (100.0 * 30.0 ** random.NextDouble()), exp (0.25 * gaussian random)

    let deaths =
        Seq.init patients (fun _ -> random.NextDouble())
        |> Seq.filter (fun u -> u < 0.03 * ratio)
        |> Seq.length

    $"%d{hospital},%d{deaths},%.2f{0.03 * float patients},%.3f{ratio}")

// Lifts in percent, most of which are far below their errors.
write "experiments.csv" "test,lift,se,truth" 600 (fun random test ->
    let lift, se =
        (if random.Next 8 = 0 then
             0.8 + 1.5 * gaussian random
         else
             0.15 * gaussian random),
        0.2 * 8.0 ** random.NextDouble()

    $"%d{test},%.3f{lift + se * gaussian random},%.3f{se},%.3f{lift}")

// Log fold changes in three tissues. The first two share their effects, and the third has half of them.
write "genes.csv" "gene,b1,b2,b3,se1,se2,se3,truth1,truth2,truth3" 500 (fun random gene ->
    let change = if random.Next 4 = 0 then 1.5 * gaussian random else 0.0
    let truth = [ change; change; (if random.Next 2 = 0 then change else 0.0) ]
    let se = truth |> List.map (fun _ -> 0.2 + 0.3 * random.NextDouble())

    let cells =
        List.map2 (fun own error -> own + error * gaussian random) truth se @ se @ truth

    String.Join(",", string gene :: [ for cell in cells -> $"%.3f{cell}" ]))
