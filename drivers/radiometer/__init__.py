"""Ice thickness as it arrives: from the radiometer (WiBAR), and from the files of the AWAC and the drill."""
