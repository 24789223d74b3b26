// Writes effects.csv: 1,000 noisy estimates of effects that are 0, near 2 or near −3.
open System

let random = Random 1

let gaussian () : float =
    sqrt (-2.0 * log (1.0 - random.NextDouble()))
    * cos (2.0 * Math.PI * random.NextDouble())

let row (id: int) : string =
    let effect =
        match random.NextDouble() with
        | u when u < 0.5 -> 0.0
        | u when u < 0.8 -> 2.0 + gaussian ()
        | _ -> -3.0 + 0.5 * gaussian ()

    let se = 0.5 + random.NextDouble()
    $"%d{id},%.4f{effect + se * gaussian ()},%.4f{se},%.4f{effect}"

IO.File.WriteAllLines(IO.Path.Join(__SOURCE_DIRECTORY__, "effects.csv"), "id,x,s,truth" :: List.map row [ 1..1000 ])
