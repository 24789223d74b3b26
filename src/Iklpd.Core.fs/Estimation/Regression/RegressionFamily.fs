/// A regression's groups as the rows of a likelihood, whose θ is the coefficients of the design.
module internal Iklpd.RegressionFamily

open System
open Iklpd.Kernels

/// A group need not determine its coefficients. Its best point is then drawn to the pooled fit by this share of a row's
/// information: little for normal rows, and more for counts, whose maximum may be infinite.
let private normalRidge = 1e-7
let private countRidge = 1e-3

/// A normal group determines a coefficient if the earlier ones leave it this share of its information.
let private leastOwnShare = 1e-6

/// The roundings in a row's log-density, which is about as large as its count or trials.
let private roundings = 8.0

/// A group's best intercept, where it has a closed form. With no events, or nothing else, its likelihood rises for
/// ever.
let private knownIntercept (rows: RegressionRows) (members: int[]) : float option =
    let logSize (sign: float) =
        Vec.logSumExp (members |> Array.map (fun i -> log rows.B[i] + sign * rows.Offset[i]))

    match rows.Response, members |> Array.sumBy (Array.get rows.A) with
    | Response.Normal, _ -> None
    | _, 0.0 -> Some(log Family.Shortfall - logSize 1.0)
    | Response.Poisson, events -> Some(log events - logSize 1.0)
    | _ when members |> Array.forall (fun i -> rows.A[i] = rows.B[i]) -> Some(logSize -1.0 - log Family.Shortfall)
    | _ -> None

/// The inverse of a group's information, if it is well determined.
let private covariance (p: int) (information: float[]) : float[][] option =
    let factor = Triangular.factor p Double.Epsilon information

    if
        Seq.forall
            (fun k ->
                pown factor[k * p + k] 2 > leastOwnShare * information[k * p + k]
                && information[k * p + k] > 0.0)
            (seq { 0 .. p - 1 })
    then
        Some(Triangular.inverse p factor)
    else
        None

/// Normal groups that each determine θ are their least-squares estimates with those estimates' covariances.
let private asNormal (rows: RegressionRows) (constants: float[]) (centre: float[]) : (Family * Observations) option =
    let p = centre.Length

    let estimate (members: int[]) : (float[] * float[][] * float) option =
        let at = LinearFit.expand rows members centre

        if members.Length = 0 then
            Some(Array.create p nan, Array.create p (Array.create p nan), 0.0)
        else
            covariance p at.Information
            |> Option.map (fun inverse ->
                let best = Vec.init p (fun k -> centre[k] + Vec.dot inverse[k] at.Score)
                best, inverse, (LinearFit.expand rows members best).Log)

    match
        rows.Groups
        |> Seq.map estimate
        |> Seq.takeWhile Option.isSome
        |> Seq.map Option.get
        |> Array.ofSeq
    with
    | found when found.Length < rows.Groups.Length -> None
    | found ->
        let best, inverses, tops = Array.unzip3 found

        let triangle =
            [|
                for k in 0 .. p - 1 do
                    for l in k .. p - 1 -> Each(inverses |> Array.map (fun inverse -> inverse[k][l]))
            |]

        let normal = Likelihood.correlatedNormal (Array.transpose best) triangle

        Some(
            { normal.Family with
                IsLocation = false
            },
            { normal.Rows.Observations with
                BestLog = fun g -> constants[g] + tops[g]
            }
        )

/// The likelihood through the kernel, for any rows. `constants` are what its ℓ leaves out of each group's log-density.
let general (threads: int) (rows: RegressionRows) (constants: float[]) (centre: float[]) : Family * Observations =
    let p, groups = centre.Length, rows.Groups

    let all =
        match Array.concat groups with
        | [||] -> [| 0 |]
        | some -> some

    let ridges =
        LinearFit.ridges
            (if p = 1 then 0.0
             elif rows.Response = Response.Normal then normalRidge
             else countRidge)
            rows
            all

    let bestOf (members: int[]) =
        match
            (if p = 1 && members.Length > 0 then
                 knownIntercept rows members
             else
                 None)
        with
        | Some known -> [| known |], LinearFit.expand rows members [| known |]
        | None -> LinearFit.maximise rows ridges centre members

    let best, tops, informations =
        Array.zeroCreate<float[]> groups.Length,
        Array.zeroCreate<float> groups.Length,
        Array.zeroCreate<float> groups.Length

    Chunks.Run(
        threads,
        groups.Length,
        256,
        fun g ->
            let point, at = bestOf groups[g]
            best[g] <- point
            tops[g] <- at.Log
            informations[g] <- at.Information[0]
    )

    // A count's likelihood is never much wider than 1 on the scale of its link, but for its flat side.
    let information =
        max (if rows.Response = Response.Normal then 1e-300 else 1.0) (Column.typicalPositive informations)

    let squares = LinearFit.ridges 1.0 rows all

    let units =
        squares
        |> Array.map (fun square -> 1.0 / sqrt (information * square / squares[0]))

    let largest =
        Vec.maxOver groups.Length (fun g -> abs tops[g] + (groups[g] |> Array.sumBy (Array.get rows.B)))

    let joint (some: float[][]) =
        fst (LinearFit.maximise rows ridges centre (some |> Array.collect (fun columns -> groups[int columns[0]])))

    { Family.create (RegressionKernel(rows, units)) (Domain.real p) (Array.map Linear units) (Array.create p 1.0) with
        MayRunOff = rows.Response <> Response.Normal
        Seeds = [| centre |]
        JointBest = if p > 1 then Some joint else None
        Geometry =
            if p = 1 then
                Some
                    { Geometry.unimodal [| 1.0 |] with
                        Rounding = fun _ -> Family.Shortfall + roundings * Vec.Epsilon * largest
                        HoldsForGroups = false
                    }
            else
                None
    }
    |> RowMaximum.withScalarForm (fun g -> best[g][0]),
    {
        Columns =
            [|
                Vec.init groups.Length float
                Vec.scale -1.0 tops
                Array.map Array.head best
            |]
        BestPoints = Array.transpose best
        BestLog = fun g -> constants[g] + tops[g]
        Cells =
            { Cells.complete with
                IsUnused = fun g -> groups[g].Length = 0
            }
    }

/// The likelihood in its fastest form.
let family (threads: int) (rows: RegressionRows) (constants: float[]) (centre: float[]) : Family * Observations =
    (if rows.Response = Response.Normal then
         asNormal rows constants centre
     else
         None)
    |> Option.defaultWith (fun () -> general threads rows constants centre)
