namespace Iklpd

open System.Collections.Immutable

/// Criteria for the design of experiments: convex functions of the information matrix M = ∫ g gᵀ/variance dρ.
[<RequireQualifiedAccess>]
module OptimalDesign =
    /// Rounding gives no run to an atom with less weight.
    let private leastWeight = 1e-6

    /// Your own convex function of M.
    let custom (criterion: Real[,] -> Real) (model: DesignModel) : Functional =
        let information (x: Real[]) =
            let g, precision = model.Regressors x, 1.0 / model.Variance x
            let entries = Array.zeroCreate (g.Length * (g.Length + 1) / 2)

            for i in 0 .. g.Length - 1 do
                let scaled = g[i] * precision

                for j in 0..i do
                    entries[i * (i + 1) / 2 + j] <- scaled * g[j]

            entries

        Functional.ofMoments information (fun entries ->
            let order = int (sqrt (2.0 * float entries.Length))
            criterion (Array2D.init order order (fun i j -> entries[max i j * (max i j + 1) / 2 + min i j])))

    let private trace (matrix: Real[,]) : Real =
        Real.Sum(Seq.init (matrix.GetLength 0) (fun k -> matrix[k, k]))

    /// −log det M: the volume of the parameters' confidence region.
    let d (model: DesignModel) : Functional =
        model |> custom (fun m -> -RealMatrix.LogDet m)

    /// tr M⁻¹: the sum of the parameters' variances.
    let a (model: DesignModel) : Functional =
        model |> custom (RealMatrix.Inverse >> trace)

    /// −λ_min(M): the largest variance in any direction.
    let e (model: DesignModel) : Functional =
        model |> custom (fun m -> -RealMatrix.SmallestEigenvalue m)

    /// cᵀM⁻¹c: the variance of a function of the parameters, whose gradient is c. A linear model takes that at 0.
    let c (quantity: Real[] -> Real) (model: DesignModel) : Functional =
        model
        |> custom (fun m ->
            let slopes =
                defaultArg model.Parameters (Array.zeroCreate (m.GetLength 0))
                |> Jet.gradient (Jet.finite (nameof quantity) (quantity >> Array.singleton) >> Array.head)
                |> snd

            Real.Dot(slopes, RealMatrix.Solve(m, Jet.constants slopes)))

    /// ∫ gᵀM⁻¹g: the variance of the predicted mean, averaged over a measure.
    let i (over: Measure) (model: DesignModel) : Functional =
        let columns =
            over.Support.Points
            |> Array.map (Jet.constants >> model.Regressors >> Jet.values)
            |> Array.transpose

        let moments =
            array2D
                [
                    for g in columns -> [ for h in columns -> Real(Vec.dot over.Masses (Array.map2 (*) g h)) ]
                ]

        model |> custom (fun m -> trace (RealMatrix.Solve(m, moments)))

    /// The equivalence theorem's bound on an iterate's efficiency: the share of its runs with which the optimal design
    /// would do as well. It holds for the criteria here, and is as sure as the iterate's gap.
    let efficiency (criterion: Functional) (iterate: Iterate<Measure>) : float =
        let level =
            -(Measure.expect (Functional.firstVariation criterion iterate.Measure) iterate.Measure)

        match iterate.Report.Gap with
        | Some gap when level > 0.0 -> level / (level + gap.Value)
        | _ -> Require.reject (nameof iterate) "It needs a gap, for a criterion that falls as the information grows."

    /// How often to run each atom of a design, by the efficient rounding of Pukelsheim and Rieder (1992).
    let round (runs: int) (design: Measure) : ImmutableArray<int> =
        let weights = design.Masses
        let used = Vec.indicesWhere design.Count (fun j -> weights[j] >= leastWeight)

        if runs < used.Length then
            Require.reject (nameof runs) $"The design has {used.Length} atoms, and each needs a run."

        let rec adjust (counts: int[]) : int[] =
            let change (step: int) (j: int) =
                adjust (Array.updateAt j (counts[j] + step) counts)

            match Array.sum counts - runs with
            | 0 -> counts
            | over when over < 0 -> used |> Array.minBy (fun j -> float counts[j] / weights[j]) |> change 1
            | _ -> used |> Array.maxBy (fun j -> float (counts[j] - 1) / weights[j]) |> change -1

        weights
        |> Array.map (fun w ->
            if w < leastWeight then
                0
            else
                int (ceil ((float runs - 0.5 * float used.Length) * w)))
        |> adjust
        |> ImmutableArray.CreateRange
