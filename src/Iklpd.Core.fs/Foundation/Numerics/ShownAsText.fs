namespace Iklpd

/// A value that F# Interactive shows by its ToString, and not by all its properties.
[<AbstractClass; StructuredFormatDisplay("{Display}")>]
type ShownAsText() =
    member internal this.Display: string = this.ToString()
