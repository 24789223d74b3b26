namespace Iklpd.Flows

/// A computation that stops whenever it needs the target at a point, with or without the gradient. Many chains can then
/// each go their own way, while the target still gets whole batches.
[<NoComparison; NoEquality>]
type internal Asking<'T> =
    | Done of 'T
    | Ask of request: (float[] * bool) * next: (float * float[] -> Asking<'T>)

module internal Asking =
    let rec bind (next: 'T -> Asking<'U>) (first: Asking<'T>) : Asking<'U> =
        match first with
        | Done result -> next result
        | Ask(request, resume) -> Ask(request, resume >> bind next)

    let map (f: 'T -> 'U) (first: Asking<'T>) : Asking<'U> = bind (f >> Done) first

    let run (density: FreeDensity) (all: Asking<'T>[]) : 'T[] =
        let states, waiting = Array.copy all, ResizeArray()

        let collect () =
            waiting.Clear()

            for j in 0 .. states.Length - 1 do
                match states[j] with
                | Ask(request, resume) -> waiting.Add(struct (j, request, resume))
                | Done _ -> ()

            waiting.Count > 0

        while collect () do
            density.At(Array.init waiting.Count (fun i -> let struct (_, request, _) = waiting[i] in request))
            |> Array.iteri (fun i answer -> let struct (j, _, resume) = waiting[i] in states[j] <- resume answer)

        states
        |> Array.choose (function
            | Done result -> Some result
            | Ask _ -> None)
