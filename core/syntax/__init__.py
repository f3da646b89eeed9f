"""The stream above the slice data: NAL units, parameter sets, slice headers and SEI."""
