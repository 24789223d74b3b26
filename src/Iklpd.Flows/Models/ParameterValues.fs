namespace Iklpd.Flows

open System.Collections.Generic
open Iklpd

/// Models are written with these, so they need no second `open`.
type Real = Iklpd.Real

type LogDensity = Iklpd.LogDensity
type LogDensities = Iklpd.LogDensities
type DataMatrix = Iklpd.DataMatrix
type RealMatrix = Iklpd.RealMatrix

/// Finds parameters by their names.
[<Sealed>]
type internal ParameterIndex(space: Space) =
    let places =
        Dictionary [ for p, first in space.Placed -> KeyValuePair(p.Name, struct (p, first)) ]

    /// The parameter, and the place in θ of its first entry.
    member _.Find(name: string) : struct (Parameter * int) =
        match places.TryGetValue name with
        | true, found -> found
        | _ ->
            let names = space.Parameters |> List.map _.Name |> String.concat ", "
            Require.reject (nameof name) $"No parameter is called '{name}'. The parameters are {names}."

/// The parameters at one point, by name. Vectors and matrices are copies, so read them before a loop.
[<Sealed>]
type ParameterValues internal (index: ParameterIndex, point: Real[]) =
    let find (rank: int) (name: string) : struct (Parameter * int) =
        let struct (parameter, _) as found = index.Find name

        if parameter.Sizes.Length <> rank then
            [
                "a scalar: read it by its name alone"
                "a vector: read it with Vector"
                "a matrix: read it with Matrix"
            ]
            |> List.item parameter.Sizes.Length
            |> sprintf "'%s' is %s." name
            |> Require.reject (nameof name)

        found

    /// A scalar.
    member _.Item
        with get (name: string): Real =
            let struct (_, first) = find 0 name
            point[first]

    member _.Vector(name: string) : Real[] =
        let struct (parameter, first) = find 1 name
        Array.sub point first parameter.Length

    member _.Matrix(name: string) : Real[,] =
        let struct (parameter, first) = find 2 name
        let columns = parameter.Sizes[1]
        Array2D.init parameter.Sizes[0] columns (fun i j -> point[first + i * columns + j])
