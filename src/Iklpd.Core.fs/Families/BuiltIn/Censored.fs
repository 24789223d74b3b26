/// θ is known only to lie in (left, right], or is exact if the two are equal. NaN leaves an end open.
module internal Iklpd.Censored

open System
open Iklpd.Kernels

/// The point that stands for the doubles from the least to the greatest: the last, if there is one.
let representative (least: float) (greatest: float) : float =
    if greatest < infinity then greatest else least

let family (left: float[]) (right: float[]) : Family * Observations =
    let read (argument: string) (openEnd: float) (values: float[]) =
        let check (value: float) =
            if value = openEnd then
                None
            else
                Column.finite $"a {argument} end" Column.Largest value

        Column.read argument 0 left.Length (Column.orMissing check) values
        |> Array.map (fun value -> if Double.IsNaN value then openEnd else value + 0.0)

    let least, greatest =
        read (nameof left) -infinity left, read (nameof right) infinity right

    for i in 0 .. least.Length - 1 do
        if least[i] > greatest[i] then
            let problem =
                $"the left end {Require.show least[i]} is above the right end {Require.show greatest[i]}"

            raise (DataException(nameof left, 0, i, problem))
        elif least[i] = -infinity && greatest[i] = infinity then
            least[i] <- nan
        elif -infinity < least[i] && least[i] < greatest[i] then
            least[i] <- Math.BitIncrement least[i]

    let cells = Cells.fillMissing [| least; greatest |]
    let best = Array.map2 representative least greatest
    let unit = max 1e-300 (Vec.largest best - Vec.smallest best) / 100.0

    { Family.create (CensoredKernel()) (Domain.real 1) [| Linear unit |] [| 1.0 |] with
        IsCensored = true
    },
    {
        Columns = [| least; greatest |]
        BestPoints = [| best |]
        BestLog = fun _ -> 0.0
        Cells = cells
    }
