namespace Iklpd

open System
open Iklpd.Kernels

/// A matrix of data, such as a regression's covariates. Make it once, outside your function.
[<Sealed>]
type DataMatrix(rows: seq<float[]>) =
    let columns =
        match Array.ofSeq rows with
        | all when
            all.Length > 0
            && all |> Array.forall (fun row -> row.Length = all[0].Length && row.Length > 0)
            ->
            Array.transpose all
        | _ -> Require.reject (nameof rows) "There must be some, and they must be equally long."

    /// Its product with a vector, in vector registers: an entry for each row.
    member _.Times(coefficients: Real[]) : Real[] =
        if coefficients.Length <> columns.Length then
            Require.reject
                (nameof coefficients)
                $"It has {coefficients.Length} entries, but a row has {columns.Length}."

        let values, isConstant =
            Array.zeroCreate<float> columns[0].Length, coefficients |> Array.forall _.IsConstant

        if not isConstant && Tape.Own.IsCurved then
            Array.init values.Length (fun i -> Real.Dot(Array.map (Array.item i) columns, coefficients))
        else
            for k in 0 .. columns.Length - 1 do
                Vectors.AddScaled(coefficients[k].Value, ReadOnlySpan columns[k], Span values)

            let first =
                if isConstant then
                    0L
                else
                    Tape.Own.Block(
                        values.Length,
                        coefficients |> Array.map _.Settled,
                        fun adjoints -> Array.map (Vec.dot adjoints) columns
                    )

            let results = Array.zeroCreate values.Length

            for i in 0 .. values.Length - 1 do
                results[i] <- Real(values[i], (if isConstant then 0L else first + int64 i))

            results
