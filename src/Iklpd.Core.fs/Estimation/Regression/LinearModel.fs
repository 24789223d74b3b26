namespace Iklpd

open Iklpd.Kernels

/// A regression's usable rows in their groups. Without groups, each row is its own.
type internal LinearModel =
    {
        Kind: FamilyKind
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
    let responseOf (likelihood: Likelihood) : Response =
        let isPlain =
            likelihood.Domain.Dimension = 1
            && likelihood.Domain.Low = likelihood.Family.Domain.Low
            && likelihood.Domain.High = likelihood.Family.Domain.High

        match likelihood.Kind with
        | FamilyKind.Normal when isPlain -> Response.Normal
        | FamilyKind.Poisson when isPlain -> Response.Poisson
        | FamilyKind.Binomial when isPlain -> Response.Binomial
        | _ ->
            Require.reject
                (nameof likelihood)
                "A regression needs normal, Poisson or binomial rows of one column, with no bounds of their own."

    /// In a group a weight repeats its row, and otherwise the whole group. A column's NaN must be in no group.
    let create
        (likelihood: Likelihood)
        (isGrouped: bool)
        (groups: int[][])
        (slopes: float[][])
        (shared: float[][])
        : LinearModel =
        let table, n, response = likelihood.Rows, likelihood.RowCount, responseOf likelihood
        let x, size = table.Observations.Columns[0], table.Observations.Columns[1]

        let weight (i: int) =
            if isGrouped then table.GivenWeights[i] else 1.0

        let times (value: int -> float) =
            Vec.init n (fun i -> weight i * value i)

        let a, b, offset =
            match response with
            | Response.Normal -> x, times (fun i -> size[i] * size[i]), Array.zeroCreate n
            | Response.Poisson ->
                times (Array.get x), times (fun i -> max 1.0 x[i]), Vec.init n (fun i -> log (size[i] / max 1.0 x[i]))
            | _ -> times (Array.get x), times (Array.get size), Array.zeroCreate n

        // The binomial kernel is not 0 at a row's own best.
        let saturated (i: int) =
            if response = Response.Binomial then
                Special.timesLog x[i] (x[i] / size[i])
                + Special.timesLog (size[i] - x[i]) (1.0 - x[i] / size[i])
            else
                0.0

        {
            Kind = FamilyKind.Regression likelihood.Kind
            Rows =
                RegressionRows(
                    response,
                    a,
                    b,
                    offset,
                    Array.concat [ [| Array.create n 1.0 |]; slopes; shared ],
                    groups
                )
            Own = 1 + slopes.Length
            Constants =
                groups
                |> Array.map (Array.sumBy (fun i -> weight i * (table.Observations.BestLog i - saturated i)))
            Weights =
                if isGrouped then
                    Array.create groups.Length 1.0
                else
                    table.GivenWeights
            Threads = table.Threads
        }

    let private table (model: LinearModel) (family: Family, observations: Observations) : RowTable =
        RowTable.Create(family, observations, model.Threads).WithWeights model.Weights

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

        Likelihood(
            model.Kind,
            table model (RegressionFamily.family model.Threads rows model.Constants (LinearFit.pooled rows))
        )

    /// That of θ and the fixed coefficients together, from the pooled fit of both.
    let joint (pooled: float[]) (model: LinearModel) : RowTable =
        table model (RegressionFamily.general model.Threads model.Rows model.Constants pooled)
