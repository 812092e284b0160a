"""Which function of time has this transform, or this chain?"""
