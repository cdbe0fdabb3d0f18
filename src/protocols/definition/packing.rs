//! Typed states to [`Code`]s and back. Every width is a constant, so this compiles to a few shifts and masks.

use crate::protocols::Code;

/// A value with a fixed number of bits.
pub(crate) trait Packed: Copy {
    const BITS: u32;

    /// The value in the low [`Packed::BITS`] bits, and zeros above.
    fn pack(self) -> Code;

    /// Reads the low [`Packed::BITS`] bits and ignores the rest.
    fn unpack(code: Code) -> Self;
}

impl Packed for bool {
    const BITS: u32 = 1;

    #[inline(always)]
    fn pack(self) -> Code {
        self.into()
    }

    #[inline(always)]
    fn unpack(code: Code) -> Self {
        code & 1 == 1
    }
}

macro_rules! packed_integer {
    ($($integer:ty as $unsigned:ty),*) => {$(
        impl Packed for $integer {
            const BITS: u32 = <$unsigned>::BITS;

            #[inline(always)]
            fn pack(self) -> Code {
                self as $unsigned as Code
            }

            #[inline(always)]
            fn unpack(code: Code) -> Self {
                code as Self
            }
        }
    )*};
}

packed_integer!(u8 as u8, u32 as u32, i32 as u32, i64 as u64);

impl<A: Packed, B: Packed> Packed for (A, B) {
    const BITS: u32 = A::BITS + B::BITS;

    #[inline(always)]
    fn pack(self) -> Code {
        const { assert!(Self::BITS <= Code::BITS) };
        self.0.pack() | self.1.pack() << A::BITS
    }

    #[inline(always)]
    fn unpack(code: Code) -> Self {
        (A::unpack(code), B::unpack(code >> A::BITS))
    }
}

impl<T: Packed> Packed for Option<T> {
    const BITS: u32 = 1 + T::BITS;

    #[inline(always)]
    fn pack(self) -> Code {
        self.map_or(0, |value| (true, value).pack())
    }

    #[inline(always)]
    fn unpack(code: Code) -> Self {
        let (present, value) = Packed::unpack(code);
        bool::then_some(present, value)
    }
}

/// Declares a struct that is packed field by field. With `named`, its name is its fields' names in order.
macro_rules! compound {
    ($(#[$doc:meta])* named struct $name:ident { $($(#[$about:meta])* $field:ident: $part:ty,)+ }) => {
        compound! { $(#[$doc])* struct $name { $($(#[$about])* $field: $part,)+ } }

        impl $crate::protocols::definition::Named for $name {
            fn write(self, name: &mut $crate::protocols::definition::Name) {
                $($crate::protocols::definition::Named::write(self.$field, name);)+
            }

            fn read(words: &mut $crate::protocols::definition::Words) -> Option<Self> {
                Some(Self { $($field: $crate::protocols::definition::Named::read(words)?),+ })
            }
        }
    };
    ($(#[$doc:meta])* struct $name:ident { $($(#[$about:meta])* $field:ident: $part:ty,)+ }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(super) struct $name {
            $($(#[$about])* pub $field: $part,)+
        }

        impl $crate::protocols::definition::Packed for $name {
            const BITS: u32 = 0 $(+ <$part as $crate::protocols::definition::Packed>::BITS)+;

            #[inline(always)]
            fn pack(self) -> $crate::protocols::Code {
                use $crate::protocols::definition::Packed;
                const { assert!(<Self as Packed>::BITS <= $crate::protocols::Code::BITS) };
                let parts = [$((Packed::pack(self.$field), <$part as Packed>::BITS)),+];
                parts.into_iter().rfold(0, |code, (part, bits)| code << bits | part)
            }

            #[inline(always)]
            fn unpack(mut code: $crate::protocols::Code) -> Self {
                use $crate::protocols::definition::Packed;
                let mut take = |bits: u32| {
                    let rest = code >> bits;
                    std::mem::replace(&mut code, rest)
                };
                Self { $($field: Packed::unpack(take(<$part as Packed>::BITS))),+ }
            }
        }
    };
}

pub(crate) use compound;
