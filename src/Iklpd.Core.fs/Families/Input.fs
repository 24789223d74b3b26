namespace Iklpd

open System
open System.Collections
open System.Globalization

/// Reads a column from any collection, such as a list of integers or of options, or a DataFrame's column.
/// Null, DBNull and None stand for a missing value.
[<RequireQualifiedAccess>]
module Input =
    /// The value inside any option, or null if it is missing.
    let rec private content (value: obj) : obj =
        match value with
        | null
        | :? DBNull -> null
        | _ when value.GetType().IsGenericType ->
            let own = value.GetType()

            if
                own.GetGenericTypeDefinition() = typedefof<obj voption>
                && value.Equals(Activator.CreateInstance own)
            then
                null
            elif List.contains (own.GetGenericTypeDefinition()) [ typedefof<obj option>; typedefof<obj voption> ] then
                content (own.GetProperty("Value").GetValue value)
            else
                value
        | _ -> value

    let private map (convert: int -> obj -> 'T) (values: IEnumerable) : 'T[] =
        Seq.cast<obj> values
        |> Seq.mapi (fun row -> content >> convert row)
        |> Array.ofSeq

    /// The numbers of one of an argument's several columns, which is counted from 0.
    let internal numbersAt (argument: string) (column: int) (values: IEnumerable) : float[] =
        let number (row: int) (value: obj) : float =
            match Convert.GetTypeCode value with
            | TypeCode.Empty -> nan
            | code when code = TypeCode.Boolean || (TypeCode.SByte <= code && code <= TypeCode.Decimal) ->
                Convert.ToDouble(value, CultureInfo.InvariantCulture)
            | _ ->
                let problem = $"it must be a number, but is the {value.GetType().Name} '{value}'"
                raise (DataException(argument, column, row, problem))

        match values with
        | null -> nullArg argument
        | :? (float[]) as array -> array
        | :? seq<float> as sequence -> Array.ofSeq sequence
        | _ -> map number values

    /// Numbers of any primitive type or decimals, with NaN for a missing one and 1 and 0 for true and false. Anything
    /// else, such as text, raises a DataException with its row and the name given. An array of floats is not copied.
    let numbers (name: string) (values: IEnumerable) : float[] = numbersAt name 0 values

    /// Any values as text that is the same in every locale, with "" for a missing one or NaN.
    let labels (name: string) (values: IEnumerable) : string[] =
        let label (row: int) (value: obj) : string =
            match value with
            | null -> ""
            | :? string as text -> text
            | :? float as number when Double.IsNaN number -> ""
            | :? float32 as number when Single.IsNaN number -> ""
            // The usual formats of times round them, which would join different ones.
            | :? DateTime
            | :? DateTimeOffset
            | :? TimeOnly -> (value :?> IFormattable).ToString("O", CultureInfo.InvariantCulture)
            | _ when value.ToString() = value.GetType().ToString() ->
                raise (DataException(name, 0, row, $"a {value.GetType().Name} has no text to tell it from others"))
            | _ -> Convert.ToString(value, CultureInfo.InvariantCulture)

        if isNull values then nullArg name else map label values
