"""Operations on images that several stages share: flow, warps, morphology and colour."""
