namespace Iklpd

open Iklpd.Kernels

/// A regression's usable rows in their groups. Without groups, each row is its own.
type internal LinearModel =
    {
        /// The name of the rows' family.
        FamilyName: string
        /// The design is the intercept, the slopes, and then the fixed columns.
        Rows: RegressionRows
        /// The number of coordinates of θ.
        Own: int
        /// For each group: what the kernel leaves out of its log-density, and its weight.
        Constants: float[]
        Weights: float[]
        Threads: int
    }

    member this.Shared: int = this.Rows.Design.Length - this.Own

module internal LinearModel =
    let responseOf (likelihood: Likelihood) : Response * (float -> float -> ResponseRow) =
        let isPlain =
            likelihood.Domain.Dimension = 1
            && likelihood.Domain.Low = likelihood.Family.Domain.Low
            && likelihood.Domain.High = likelihood.Family.Domain.High

        match likelihood.Family.Traits.Response with
        | Some response when isPlain -> response
        | _ ->
            Require.reject
                (nameof likelihood)
                "A regression needs normal, Poisson or binomial rows of one column, with no bounds of their own."

    /// In a group a weight repeats its row, and otherwise the whole group. A column's NaN must be in no group.
    let create
        (likelihood: Likelihood)
        (isGrouped: bool)
        (groups: int[][])
        (slopes: float[][], shared: float[][], offset: int -> float)
        : LinearModel =
        let table, n, (response, read) =
            likelihood.Rows, likelihood.RowCount, responseOf likelihood

        let rows =
            Array.map2 read table.Observations.Columns[0] table.Observations.Columns[1]

        let weight (i: int) =
            if isGrouped then table.GivenWeights[i] else 1.0

        {
            FamilyName = likelihood.Family.Name
            Rows =
                RegressionRows(
                    response,
                    // A normal row's A is its observation, and so a weight multiplies only its precision.
                    Vec.init n (fun i -> rows[i].A * (if response = Response.Normal then 1.0 else weight i)),
                    Vec.init n (fun i -> rows[i].B * weight i),
                    Vec.init n (fun i -> rows[i].Offset + offset i),
                    Array.concat [ [| Array.create n 1.0 |]; slopes; shared ],
                    groups
                )
            Own = 1 + slopes.Length
            Constants =
                groups
                |> Array.map (Array.sumBy (fun i -> weight i * (table.Observations.BestLog i - rows[i].Saturated)))
            Weights =
                if isGrouped then
                    Array.create groups.Length 1.0
                else
                    table.GivenWeights
            Threads = table.Threads
        }

    let private table (model: LinearModel) (family: Family, observations: Observations) : RowTable =
        RowTable
            .Create(
                { family with
                    Traits = Traits.named model.FamilyName
                },
                observations,
                model.Threads
            )
            .WithWeights
            model.Weights

    /// The mean of each slope's column, after a 0 for the intercept; and the model with those columns less their means.
    let centred (model: LinearModel) : float[] * LinearModel =
        let rows, used = model.Rows, Array.concat model.Rows.Groups

        let means =
            Vec.init model.Own (fun k ->
                if k = 0 then
                    0.0
                else
                    Array.average (Vec.pick used rows.Design[k]))

        let columns =
            rows.Design
            |> Array.mapi (fun k own ->
                if k < model.Own then
                    Array.map (fun x -> x - means[k]) own
                else
                    own)

        means,
        { model with
            Rows = RegressionRows(rows.Response, rows.A, rows.B, rows.Offset, columns, rows.Groups)
        }

    /// The rows with the fixed part in their offsets.
    let given (coefficients: float[]) (model: LinearModel) : RegressionRows =
        let rows, all = model.Rows, Array.append (Array.zeroCreate model.Own) coefficients

        RegressionRows(
            rows.Response,
            rows.A,
            rows.B,
            Vec.init rows.A.Length (LinearFit.predictor rows all),
            rows.Design[.. model.Own - 1],
            rows.Groups
        )

    /// The likelihood of θ, for given fixed coefficients.
    let likelihood (coefficients: float[]) (model: LinearModel) : Likelihood =
        let rows = given coefficients model

        Likelihood(table model (RegressionFamily.family model.Threads rows model.Constants (LinearFit.pooled rows)))

    /// The likelihood of θ and the fixed coefficients together, from the pooled fit of both.
    let joint (pooled: float[]) (model: LinearModel) : RowTable =
        table model (RegressionFamily.general model.Threads model.Rows model.Constants pooled)
