/// Priors that are mixtures of the null and of some given ones.
module internal Iklpd.GivenMixture

/// The null's components: one point, or as many as the family has.
let private nulls (context: FitContext) (likelihood: Likelihood) : Prior[] =
    match context.Null, likelihood.Family.NullAtoms with
    | None, _ -> [||]
    | Some value, Some atoms -> Array.map Prior.point (atoms likelihood.Domain value)
    | Some value, None -> [| Prior.point (Array.create likelihood.Domain.Dimension value) |]

/// The best mixture of the null's components and the given priors.
let fit (context: FitContext) (likelihood: Likelihood) (name: string) (given: Prior[]) : Choice =
    context.Begin name
    let ofNull = nulls context likelihood
    let all = Array.append ofNull given

    // The columns of a matrix may be thousands, and one pass gives them all.
    let logsOf: int -> float[] =
        if
            likelihood.Family.IsDiscrete
            && given
               |> Array.forall (fun prior -> prior.Atoms |> Option.exists (fun atoms -> atoms.Count = 1))
        then
            let atoms =
                Measure.uniform [ for prior in given -> prior.Atoms.Value.Support.Points[0] ]

            let places =
                given
                |> Array.map (fun prior -> (atoms.Support.TryFind prior.Atoms.Value.Support.Points[0]).Value)

            likelihood.Rows.MapJointLogs(atoms, fun row -> Vec.pick places row.Logs)
            |> Array.ofSeq
            |> Array.get
        else
            let columns =
                context.Init(
                    all.Length,
                    1,
                    fun j ->
                        Posteriors.under 0.0 all[j] [] likelihood
                        |> Seq.map _.LogMarginal
                        |> Array.ofSeq
                )

            fun i -> Vec.init all.Length (fun j -> columns[j][i])

    let matrix, shards =
        ComponentMatrix(context, likelihood.RowCount, all.Length, logsOf), likelihood.Rows.Shards

    let each = PseudoCount.ofNull likelihood.TotalWeight / float ofNull.Length
    let counts = Vec.init all.Length (fun j -> if j < ofNull.Length then each else 0.0)

    let found =
        MixtureWeights.fit context shards matrix counts likelihood.Rows.Reader.Weights

    Choice.only name (Prior.mix (Array.zip found.Weights all)) found.Converged
