/// Which labels name the same category.
module internal Iklpd.Categories

open System

/// Letter case is only how someone typed a word, except in a single letter, a genotype (Aa, aabb) or an id (x7Qb).
let private key (label: string) : string =
    let upper = label.ToUpperInvariant()

    let isGenotype =
        String.filter Char.IsLetter upper
        |> fun letters ->
            letters.Length = 1
            || Seq.chunkBySize 2 letters
               |> Seq.forall (fun pair -> pair = [| pair[0]; pair[0] |])

    let isId =
        Seq.pairwise label
        |> Seq.exists (fun (a, b) -> Char.IsDigit a && Char.IsLetter b || Char.IsLower a && Char.IsUpper b)

    if isGenotype || isId then label else upper

/// One label for each category but the missing one, in ordinal order.
let distinct (labels: string[]) : string[] =
    labels
    |> Array.distinct
    |> Array.filter ((<>) "")
    |> Array.sort
    |> Array.distinctBy key

/// A label's place among names in ordinal order, or −1. Its own spelling comes first.
let finder (names: string[]) : string -> int =
    let byKey = lazy (names |> Seq.mapi (fun place name -> key name, place) |> dict)
    let found = Collections.Concurrent.ConcurrentDictionary<string, int>()

    let find (label: string) : int =
        match Array.BinarySearch(names, label, StringComparer.Ordinal) with
        | place when place >= 0 || label = "" -> max -1 place
        | _ ->
            match byKey.Value.TryGetValue(key label) with
            | true, place -> place
            | _ -> -1

    let remembered = Func<string, int> find
    fun label -> found.GetOrAdd(label, remembered)
